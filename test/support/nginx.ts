import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmod, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "./redis.js";
import { nginx } from "./system.js";

export { nginx };

// Debian's build has absolute defaults for these, which only root may write to.
const TEMPORARY = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];

const configuration = (http: string) => `
daemon off;
pid nginx.pid;
error_log stderr notice;
worker_shutdown_timeout 200ms;
events {}
http {
  access_log off;
  ${TEMPORARY.map((kind) => `${kind}_temp_path ${kind};`).join("\n")}
  ${http}
}`;

/** Starts nginx in a temporary prefix. `http` gets the address to listen on, and gives that section's text. */
export async function startNginx(http: (address: string) => string, attempts = 3) {
  const address = `127.0.0.1:${await freePort()}`;
  const prefix = await mkdtemp(join(tmpdir(), "millrace-nginx-"));
  // Under root, the workers run as another user.
  await chmod(prefix, 0o755);
  await writeFile(join(prefix, "nginx.conf"), configuration(http(address)));
  const master = spawn(nginx.path, ["-p", prefix, "-c", "nginx.conf", "-e", "stderr"], {
    stdio: ["ignore", "ignore", "pipe"],
  });
  // Not SIGKILL, which would leave the workers running.
  const end = () => master.kill("SIGTERM");
  process.once("exit", end);

  let log = "";
  master.stderr.on("data", (chunk) => {
    log += chunk;
  });
  const closed = new Promise((resolve) => master.once("close", resolve));
  const count = (pattern: RegExp) => log.match(pattern)?.length ?? 0;
  async function logged(pattern: RegExp, times: number) {
    while (count(pattern) < times) {
      const stopped = await Promise.race([
        once(master.stderr, "data").then(() => false),
        closed.then(() => true),
      ]);
      if (stopped) throw new Error(`nginx stopped:\n${log}`);
    }
  }
  async function stop() {
    process.off("exit", end);
    end();
    await closed;
    await rm(prefix, { recursive: true, force: true });
  }

  try {
    await logged(/start worker process \d+/g, 1);
  } catch (error) {
    await stop();
    // Another test can take a port between its being found free and being bound.
    if (attempts > 1 && log.includes("already in use")) return startNginx(http, attempts - 1);
    throw error;
  }
  return {
    url: `http://${address}`,
    stop,
    /** Resolves when the old worker has exited, and so has ended its connections. */
    async reload() {
      const exits = /worker process \d+ exited/g;
      const before = count(exits);
      master.kill("SIGHUP");
      await logged(exits, before + 1);
    },
  };
}
