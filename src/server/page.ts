// The answer to a request that wants no WebSocket.

import { readInto } from "../handshake/bytes.ts";
import { hasToken, HTTP_LIMIT, HttpError, type RequestHead } from "../handshake/head.ts";
import {
  BodyReader,
  encodeAnswer,
  encodeChunk,
  isResponse,
  ownResponse,
} from "../handshake/response.ts";
import { Refusal, urlOf } from "../handshake/server.ts";
import type { Bytes } from "../internal/bytes.ts";
import { typeName } from "../internal/check.ts";
import { encodeLatin1 } from "../internal/latin1.ts";
import type { Admission } from "../open/admission.ts";
import type { Wire } from "../transport/wire.ts";

const CONTINUE = encodeLatin1("HTTP/1.1 100 Continue\r\n\r\n");

/** Reads the rest of the request, so that `fetch` never waits for the client. */
export async function readRequest(admission: Admission, head: RequestHead): Promise<Request> {
  const { method, version } = head;
  const target = method === "OPTIONS" && head.target === "*" ? "/" : head.target;
  // Health checks often come as HTTP/1.0, which needs no Host.
  const url = urlOf({ ...head, target }, admission.secure, version === "1.0" ? "localhost" : "");
  admission.opening.step = "waiting for the request's body";
  const body = await readBody(admission.wire, head), headers = head.headers.toHeaders();
  // `Request` takes no body with the first two methods, and refuses the other three.
  const bodiless = body.length === 0 || /^(GET|HEAD)$/i.test(method);
  const init = { method: /^(CONNECT|TRACE|TRACK)$/i.test(method) ? "OPTIONS" : method, headers };
  const request = admission.request("fetch", url, { ...init, body: bodiless ? null : body });
  return Object.defineProperty(request, "method", { value: method });
}

async function readBody(wire: Wire, { headers, version }: RequestHead): Promise<Bytes> {
  if (headers.get("transfer-encoding") !== null) {
    throw new Refusal("the request has Transfer-Encoding, and fetch needs Content-Length", 411);
  }
  const length = headers.get("content-length") ?? "0";
  if (!/^\d+$/.test(length)) throw new Refusal("the request's Content-Length is malformed", 400);
  if (Number(length) > HTTP_LIMIT) {
    throw new Refusal(`the request's body is past the limit of 64 KiB (${HTTP_LIMIT} bytes)`, 413);
  }
  if (version !== "1.0" && hasToken(headers, "expect", "100-continue")) {
    await wire.writeAll(CONTINUE);
  }
  const body = new Uint8Array(Number(length));
  if (await readInto(wire, body)) return body;
  throw new HttpError("the connection ended before the body did", "cut");
}

/** Sends what `fetch` answers, or throws a `Refusal`. A body that fails later is cut off. */
export async function sendPage(
  admission: Admission,
  { method, version }: RequestHead,
  fetch: () => unknown,
): Promise<void> {
  const { wire, opening } = admission;
  let response: Response, body: BodyReader, start: Uint8Array;
  try {
    const value = await fetch();
    if (!isResponse(value)) {
      throw new TypeError(`fetch returned a value ${typeName(value)}, not a Response`);
    }
    body = new BodyReader(response = ownResponse(value), opening.signal);
    start = await body.start();
  } catch (cause) {
    admission.blame(cause);
    throw new Refusal("fetch failed", 500, { cause });
  }

  opening.step = "sending the answer of fetch";
  const framing = start.length <= HTTP_LIMIT ? "length" : version === "1.0" ? "close" : "chunked";
  await wire.writeAll(encodeAnswer(response, method, start, framing).bytes);
  if (framing === "length" || method === "HEAD") return;
  for (let part; (part = await body.next().catch((error) => admission.blame(error))) !== null;) {
    if (part === undefined) return;
    if (part.length > 0) await wire.writeAll(framing === "chunked" ? encodeChunk(part) : part);
  }
  // A body that was cancelled ends as a whole one does.
  opening.throwIfFailed();
  if (framing === "chunked") await wire.writeAll(encodeChunk(new Uint8Array(0)));
}
