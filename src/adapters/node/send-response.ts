import type { OutgoingHttpHeaders } from "node:http";
import { BodyStream } from "../../body/body-stream.js";
import type { BodyWriter } from "../../body/body-writer.js";
import { CONNECTION_HEADERS } from "../../body/headers.js";
import { StreamingResponse } from "../../body/responses.js";
import { invalid } from "../../core/errors.js";
import { isGone, type NodeResponse, onceClosed, ResponseWire } from "./response-wire.js";

/** Fastify's reply, which keeps its headers apart from Node's until it sends. */
interface Reply {
  readonly raw: NodeResponse;
  getHeaders(): Record<string, number | string | string[] | undefined>;
  hijack(): unknown;
}

function writeHead({ status, statusText, headers }: Response, target: NodeResponse): void {
  const fields: OutgoingHttpHeaders = Object.fromEntries(headers);
  if (headers.has("set-cookie")) {
    fields["set-cookie"] = [target.getHeader("set-cookie") ?? [], headers.getSetCookie()].flat().map(String);
  }
  if (fields.vary && target.hasHeader("vary")) fields.vary = `${target.getHeader("vary")}, ${fields.vary}`;
  if (target.hasHeader("content-length")) target.removeHeader("content-length");
  if ("stream" in target) {
    for (const name of CONNECTION_HEADERS) {
      delete fields[name];
      target.removeHeader(name);
    }
    target.writeHead(status, fields);
  } else target.writeHead(status, statusText || undefined, fields);
}

/** Sends the head of `response` at once, and lets `writer` write the body straight to `target`. */
export function send(response: Response, writer: BodyWriter<never> | undefined, target: NodeResponse): void {
  if (writer) onceClosed(target, writer.left.bind(writer));
  if (isGone(target)) return;
  try {
    writeHead(response, target);
  } catch (error) {
    writer?.left();
    throw error;
  }
  if (writer === undefined || target.req.method === "HEAD") {
    target.end();
    return;
  }
  if (!("stream" in target)) target.flushHeaders();
  const wire = new ResponseWire(target, writer);
  if (writer.closed) wire.cut();
  else writer.attach(wire);
}

/**
 * Sends a `Response` through `node:http`, `node:http2`, Express (`res`) or Fastify (`reply`). Headers already set
 * there are kept, unless the response has the same one; cookies and `Vary` are merged. It resolves when the
 * response has ended or the client has left; a source's error goes to `onError`, not here.
 */
export async function sendResponse(response: Response, target: NodeResponse | Reply): Promise<void> {
  if (typeof response?.headers?.get !== "function") throw invalid("The response", "a Response", response);
  const raw = "raw" in Object(target) ? (target as Reply).raw : (target as NodeResponse);
  if (typeof raw?.writeHead !== "function")
    throw invalid("The target", "a Node response or a Fastify reply", target);
  const { body } = response;
  if (body?.locked || response.bodyUsed)
    throw invalid("The response", "one whose body has not been read", response);
  // After the checks, so that Fastify can still answer for their errors.
  if (raw !== target) takeOver(target as Reply);
  // Any other body goes through a writer of ours too, for the same flow control and release.
  const writer = body
    ? (BodyStream.claim(body) ?? BodyStream.claim(new StreamingResponse(body).body))
    : undefined;
  send(response, writer, raw);
  await new Promise<void>((resolve) => onceClosed(raw, resolve));
}

function takeOver(reply: Reply): void {
  reply.hijack();
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    if (value !== undefined) reply.raw.setHeader(name, value);
  }
}
