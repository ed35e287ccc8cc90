// The server's half of the opening handshake (RFC 6455, section 4.2). No socket I/O.

import { TOKEN } from "../internal/check.ts";
import { ignore } from "../internal/error.ts";
import type { Negotiator } from "../frame/codec.ts";
import type { Agreement } from "./client.ts";
import {
  encodeHead,
  escapeHighBytes,
  hasToken,
  HTTP_LIMIT,
  listOf,
  type RequestHead,
} from "./head.ts";
import { acceptValue, isKey } from "./key.ts";

/** A request that gets an HTTP answer other than 101. The message is a clause that says why. */
export class Refusal extends Error {
  readonly response: Response;

  /** With a status, the answer's body is the message. */
  constructor(message: string, answer: number | Response, options?: ErrorOptions) {
    super(message, options);
    const headers = new Headers({ "content-type": "text/plain; charset=utf-8" });
    if (answer === 426) {
      headers.set("upgrade", "websocket");
      headers.set("sec-websocket-version", "13");
    }
    this.response = typeof answer === "number"
      ? new Response(`${message}\n`, { status: answer, headers })
      : answer;
  }
}

/** Returns the request's ws: or wss: URL. Throws a `Refusal`. */
export function checkRequest(
  { method, target, version, headers }: RequestHead,
  secure: boolean,
): URL {
  if (method !== "GET") throw new Refusal("the request's method is not GET", 400);
  // nginx forwards an upgrade as HTTP/1.0, unless it is told otherwise.
  if (Number(version) < 1) throw new Refusal("the request is older than HTTP/1.0", 400);
  const host = headers.get("host") ?? "";
  const path = escapeHighBytes(target).replace(/^https?:\/\/[^/?]*\/?/i, "/");
  const address = `${secure ? "wss" : "ws"}://${host}${path}`;
  if (!/^[\w.~:[\]%-]+$/.test(host) || !path.startsWith("/") || !URL.canParse(address)) {
    throw new Refusal("the request's Host or target is missing or malformed", 400);
  }
  if (!hasToken(headers, "upgrade", "websocket")) {
    throw new Refusal('the request lacks "Upgrade: websocket"', 426);
  }
  if (!hasToken(headers, "connection", "upgrade")) {
    throw new Refusal('the request lacks "Connection: Upgrade"', 400);
  }
  if (!isKey(headers.get("sec-websocket-key") ?? "")) {
    throw new Refusal("the request's Sec-WebSocket-Key is not 16 bytes in base64", 400);
  }
  if (headers.get("sec-websocket-version") !== "13") {
    throw new Refusal("the request's Sec-WebSocket-Version is not 13", 426);
  }
  if (!listOf(headers.get("sec-websocket-protocol")).every((name) => TOKEN.test(name))) {
    throw new Refusal("the request's Sec-WebSocket-Protocol is malformed", 400);
  }
  // A body would be taken for frames here, and for a body by any proxy on the way.
  if (headers.has("transfer-encoding") || Number(headers.get("content-length")) !== 0) {
    throw new Refusal("the request has a body", 400);
  }
  return new URL(address);
}

/** Picks the subprotocol and the extension for a checked request. Throws a `Refusal`. */
export async function agree(
  url: URL,
  requestHeaders: Headers,
  protocols: readonly string[],
  compression: Negotiator | null,
): Promise<Agreement> {
  const offered = listOf(requestHeaders.get("sec-websocket-protocol"));
  const protocol = protocols.find((name) => offered.includes(name)) ?? "";
  let codec = null;
  try {
    codec = compression?.choose(requestHeaders.get("sec-websocket-extensions") ?? "") ?? null;
  } catch (error) {
    throw error instanceof SyntaxError ? new Refusal(error.message, 400) : error;
  }
  const responseHeaders = new Headers({
    "upgrade": "websocket",
    "connection": "Upgrade",
    "sec-websocket-accept": await acceptValue(requestHeaders.get("sec-websocket-key")!),
  });
  if (protocol !== "") responseHeaders.set("sec-websocket-protocol", protocol);
  if (codec !== null) responseHeaders.set("sec-websocket-extensions", codec.agreed);
  return { url: url.href, protocol, codec, requestHeaders, responseHeaders };
}

const REASONS: Record<number, string> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  426: "Upgrade Required",
  429: "Too Many Requests",
  431: "Request Header Fields Too Large",
  500: "Internal Server Error",
  503: "Service Unavailable",
};

/** Uses up `response`. Returns its bytes on the wire, and a readable copy of what they say. */
export async function encodeRefusal(
  response: Response,
  signal: AbortSignal,
): Promise<{ bytes: Uint8Array; sent: Response }> {
  const { status } = response;
  const statusText = response.statusText || (REASONS[status] ?? "");
  const body = response.body && await readUpToLimit(response.body, signal);
  const headers = new Headers(response.headers);
  headers.delete("transfer-encoding");
  headers.set("content-length", String(body?.length ?? 0));
  headers.set("connection", headers.has("upgrade") ? "Upgrade, close" : "close");
  const head = encodeHead(`HTTP/1.1 ${status} ${statusText}`, headers);
  const bytes = new Uint8Array(head.length + (body?.length ?? 0));
  bytes.set(head);
  if (body !== null) bytes.set(body, head.length);
  return { bytes, sent: new Response(body, { status, statusText, headers }) };
}

async function readUpToLimit(
  source: ReadableStream<Uint8Array>,
  signal: AbortSignal,
): Promise<Uint8Array<ArrayBuffer>> {
  const reader = source.getReader();
  const cancel = (): void => void reader.cancel().catch(ignore);
  signal.addEventListener("abort", cancel);
  const body = new Uint8Array(HTTP_LIMIT);
  let size = 0;
  while (size < HTTP_LIMIT) {
    const { done, value } = await reader.read();
    if (done) break;
    const part = value.subarray(0, HTTP_LIMIT - size);
    body.set(part, size);
    size += part.length;
  }
  cancel();
  return body.slice(0, size);
}
