// The answer to a request that wants no WebSocket.

import { hasToken, HTTP_LIMIT, type RequestHead } from "../handshake/head.ts";
import {
  BodyReader,
  concat,
  isResponse,
  ownResponse,
  responseHead,
} from "../handshake/response.ts";
import { Refusal, urlOf } from "../handshake/server.ts";
import { typeName } from "../internal/check.ts";
import { encodeLatin1 } from "../internal/latin1.ts";
import type { Admission } from "../open/admission.ts";
import type { ServeOptions } from "./options.ts";

const LINE_END = encodeLatin1("\r\n");
const LAST_CHUNK = encodeLatin1("0\r\n\r\n");

export function wantsPage({ method, headers }: RequestHead): boolean {
  return (method === "GET" || method === "HEAD") && !hasToken(headers, "upgrade", "websocket");
}

/**
 * Sends what `fetch` answers. Throws a `Refusal` if nothing is sent, whose `cause` is the program's
 * fault if there was one. A body that fails later is cut off, and that goes to `report`.
 */
export async function sendPage(
  admission: Admission,
  head: RequestHead,
  fetch: ServeOptions["fetch"],
  report: (error: unknown) => void,
): Promise<void> {
  if (fetch === undefined) throw new Refusal('the request lacks "Upgrade: websocket"', 426);
  const { wire } = admission, { method } = head, old = head.version === "1.0";
  // Health checks often come as HTTP/1.0, which needs no Host.
  const url = urlOf(head, admission.secure, old ? "localhost" : "");
  const request = admission.request("fetch", url, { method, headers: head.headers.toHeaders() });
  let response: Response, body: BodyReader, start: Uint8Array;
  try {
    response = checkResponse(await fetch(request));
    body = new BodyReader(response, admission.signal);
    start = await body.start();
  } catch (cause) {
    throw new Refusal("fetch failed", 500, { cause });
  }

  const whole = start.length <= HTTP_LIMIT, chunked = !whole && !old;
  const length = whole ? lengthOf(response, method, start.length) : chunked ? "chunked" : null;
  const { bytes } = responseHead(response, length);
  if (method === "HEAD") return wire.writeAll(bytes);
  await wire.writeAll(concat([bytes, chunked ? chunk(start) : start]));
  if (whole) return;
  for (let part; (part = await body.next().catch(report)) !== null;) {
    if (part === undefined) return;
    if (part.length > 0) await wire.writeAll(chunked ? chunk(part) : part);
  }
  // A body that was cancelled ends as a whole one does.
  if (chunked && !admission.signal.aborted) await wire.writeAll(LAST_CHUNK);
}

function checkResponse(value: unknown): Response {
  if (isResponse(value)) return ownResponse(value);
  throw new TypeError(`fetch returned a value ${typeName(value)}, not a Response`);
}

/** What Content-Length says, where the body of `size` bytes may stand for another (RFC 9110, 8.6). */
function lengthOf({ status, headers }: Response, method: string, size: number): number | null {
  if (status === 204 || status === 304) return null;
  if (method !== "HEAD" || size > 0) return size;
  const stated = headers.get("content-length") ?? "";
  return /^\d+$/.test(stated) ? Number(stated) : null;
}

function chunk(part: Uint8Array): Uint8Array {
  return concat([encodeLatin1(`${part.length.toString(16)}\r\n`), part, LINE_END]);
}
