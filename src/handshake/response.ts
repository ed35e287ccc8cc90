// A server's answers other than 101, each of which ends its connection.

import { checkBytes } from "../internal/check.ts";
import { ignore } from "../internal/error.ts";
import { encodeHead, HTTP_LIMIT } from "./head.ts";

const REASONS: Record<number, string> = {
  200: "OK",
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

/** Whether `value` is a `Response` of any implementation: the runtime's, undici's, node-fetch's. */
export function isResponse(value: unknown): value is Response {
  const response = value as Partial<Response> | null | undefined;
  return typeof response?.status === "number" && typeof response.headers?.get === "function" &&
    typeof response.arrayBuffer === "function";
}

/** Uses up a response of any implementation, and returns one of the runtime's. It may throw. */
export function ownResponse(response: Response): Response {
  const { status, statusText } = response;
  if (status < 200) throw new TypeError(`the Response has status ${status}, and needs 200 or more`);
  if (response.bodyUsed || response.body?.locked) {
    throw new TypeError("the Response's body is used up: make a new Response for each request");
  }
  if (response instanceof Response) return response;
  const foreign = response as Response, source = foreign.body;
  const body = !source ? null : source instanceof ReadableStream ? source : new ReadableStream({
    async pull(controller): Promise<void> {
      controller.enqueue(new Uint8Array(await foreign.arrayBuffer()));
      controller.close();
    },
  });
  return new Response(body, { status, statusText, headers: [...foreign.headers] });
}

/** Reads a response's body, until it ends or `signal` aborts. */
export class BodyReader {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;

  constructor(response: Response, signal: AbortSignal) {
    this.#reader = response.body?.getReader();
    if (signal.aborted) this.cancel();
    else signal.addEventListener("abort", () => this.cancel());
  }

  /** The next part, or null at the end. */
  async next(): Promise<Uint8Array | null> {
    const result = await this.#reader?.read();
    return result?.done === false ? checkBytes("a chunk of the body", result.value) : null;
  }

  /** The start of the body. It is all of it, unless it is longer than `HTTP_LIMIT`. */
  async start(): Promise<Uint8Array<ArrayBuffer>> {
    const parts: Uint8Array[] = [];
    for (let size = 0, part; size <= HTTP_LIMIT && (part = await this.next()) !== null;) {
      size += part.length;
      parts.push(part);
    }
    return concat(parts);
  }

  cancel(): void {
    this.#reader?.cancel().catch(ignore);
  }
}

/** Uses up `response`. Returns its bytes on the wire, and a readable copy of what they say. */
export async function encodeRefusal(
  response: Response,
  signal: AbortSignal,
  headOnly: boolean,
): Promise<{ bytes: Uint8Array; sent: Response }> {
  const reader = new BodyReader(response, signal);
  const body = (await reader.start()).subarray(0, HTTP_LIMIT);
  reader.cancel();
  const { bytes, ...init } = responseHead(response, body.length);
  const sent = new Response(response.body && body, init);
  return { bytes: headOnly ? bytes : concat([bytes, body]), sent };
}

/** The head for a body of `length` bytes, or a chunked one. With null, the length goes unsaid. */
export function responseHead(
  response: Response,
  length: number | "chunked" | null,
): { bytes: Uint8Array; status: number; statusText: string; headers: Headers } {
  const { status } = response, statusText = response.statusText || (REASONS[status] ?? "");
  const headers = new Headers(response.headers);
  headers.delete("transfer-encoding");
  headers.delete("content-length");
  if (length === "chunked") headers.set("transfer-encoding", length);
  else if (length !== null) headers.set("content-length", String(length));
  headers.set("connection", headers.has("upgrade") ? "Upgrade, close" : "close");
  const bytes = encodeHead(`HTTP/1.1 ${status} ${statusText}`, headers);
  return { bytes, status, statusText, headers };
}

export function concat(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}
