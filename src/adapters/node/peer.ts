import { MillraceError } from "../../core/errors.js";

type NodeServer = typeof import("@hono/node-server");

/** Loads the optional peer on first use, so that `sendResponse` works without it. */
export async function loadNodeServer(): Promise<NodeServer> {
  try {
    return await import("@hono/node-server");
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw cause;
    throw new MillraceError(
      "MISSING_PEER",
      "This needs two more packages: npm install hono @hono/node-server",
      {
        cause,
      },
    );
  }
}
