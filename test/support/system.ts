import { describe, it } from "vitest";
import { findProgram, skipsFail } from "../../scripts/system-packages.js";

export interface SystemProgram {
  /** The program's full path. Reading it throws when the program is missing, so read it in a hook or a test. */
  readonly path: string;
  /** A suite that needs the program. Without it the suite is skipped with the reason, or fails under CI=true. */
  describe(title: string, suite: () => void): void;
}

function systemProgram(name: string): SystemProgram {
  const { path, problem } = findProgram(name);
  return {
    get path() {
      if (!path) throw new Error(problem);
      return path;
    },
    describe(title, suite) {
      if (path) return void describe(title, suite);
      it(title, ({ skip }) => {
        if (skipsFail) throw new Error(problem);
        skip(problem);
      });
    },
  };
}

export const chromium = systemProgram("chromium");
export const redisServer = systemProgram("redis-server");
export const nginx = systemProgram("nginx");
