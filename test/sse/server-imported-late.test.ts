import { getRequestListener } from "@hono/node-server";
import { expect, it } from "vitest";

// `@hono/node-server` replaces the global `Response`, and our classes extend the one that they find at import.
const original = Response;
getRequestListener(() => new Response());
const { EventSourceResponse } = await import("millrace/sse");
const { nodeServerHosts, serveHosts } = await import("../support/hosts.js");
const { middlewareSuite } = await import("../adapters/middleware-suite.js");
const { serverSuite } = await import("./server-suite.js");

it("has imported the library after the server replaced Response", () => {
  expect(Response).not.toBe(original);
  expect(Object.getPrototypeOf(EventSourceResponse)).toBe(Response);
});

for (const host of nodeServerHosts) serverSuite(host);
for (const host of [...nodeServerHosts, ...serveHosts]) middlewareSuite(host);
