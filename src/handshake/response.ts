// A server's answers other than 101, each of which ends its connection.

import { checkBytes } from "../internal/check.ts";
import { ignore } from "../internal/error.ts";
import { decodeLatin1, encodeLatin1 } from "../internal/latin1.ts";
import { concat } from "./bytes.ts";
import { encodeHead, HTTP_LIMIT } from "./head.ts";

const REASONS: Record<number, string> = {
  200: "OK",
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  411: "Length Required",
  413: "Content Too Large",
  426: "Upgrade Required",
  429: "Too Many Requests",
  431: "Request Header Fields Too Large",
  500: "Internal Server Error",
  503: "Service Unavailable",
};

/** How a body starts in each coding that has a signature (RFCs 1952, 8878 and 1950). */
const SIGNATURES = new Map([
  ["gzip", "\x1f\x8b"],
  ["x-gzip", "\x1f\x8b"],
  ["zstd", "\x28\xb5\x2f\xfd"],
  ["deflate", "\x78"],
]);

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
  const own = new Response(body, { status, statusText, headers: [...foreign.headers] });
  return Object.defineProperty(own, "url", { value: foreign.url ?? "" });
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

/**
 * The head of the answer to a request of `method`, and the `start` of its body. `framing` is how the
 * body's end shows: by the length of `start`, by a last chunk, or by the end of the connection.
 */
export function encodeAnswer(
  response: Response,
  method: string,
  start: Uint8Array,
  framing: "length" | "chunked" | "close",
): { bytes: Uint8Array; status: number; statusText: string; headers: Headers } {
  const { status } = response, statusText = response.statusText || (REASONS[status] ?? "");
  const headers = new Headers(response.headers), decoded = wasDecoded(response, start);
  const stated = decoded ? "" : headers.get("content-length") ?? "";
  if (decoded) headers.delete("content-encoding");
  for (const name of ["transfer-encoding", "content-length", "keep-alive"]) headers.delete(name);
  if (framing === "chunked") headers.set("transfer-encoding", "chunked");
  if (framing === "length" && status !== 204 && status !== 304) {
    // For a HEAD, an empty body may stand for another (RFC 9110, section 8.6).
    const length = method === "HEAD" && start.length === 0 ? stated : String(start.length);
    if (/^\d+$/.test(length)) headers.set("content-length", length);
  }
  headers.set("connection", headers.has("upgrade") ? "Upgrade, close" : "close");
  const date: [string, string][] = headers.has("date") ? [] : [["date", new Date().toUTCString()]];
  const parts = [encodeHead(`HTTP/1.1 ${status} ${statusText}`, [...date, ...headers])];
  if (method !== "HEAD") parts.push(framing === "chunked" ? encodeChunk(start) : start);
  return { bytes: concat(parts), status, statusText, headers };
}

/** An empty `part` makes the last chunk (RFC 9112, section 7.1). */
export function encodeChunk(part: Uint8Array): Uint8Array {
  return concat([encodeLatin1(`${part.length.toString(16)}\r\n`), part, encodeLatin1("\r\n")]);
}

/**
 * `fetch` decodes a body and keeps its Content-Encoding. Which codings it knows depends on the
 * runtime, so the body is asked where it can tell. Only a response from `fetch` has a URL.
 */
function wasDecoded({ status, headers, url }: Response, start: Uint8Array): boolean {
  const coding = headers.get("content-encoding")?.toLowerCase() ?? "", fetched = url !== "";
  const signature = SIGNATURES.get(coding);
  // A part may start anywhere.
  if (status === 206 || signature === undefined && coding !== "br") return false;
  if (signature === undefined || start.length === 0) return fetched;
  // Some programs send deflate without its header.
  if (coding === "deflate" && !fetched) return false;
  return !decodeLatin1(start.subarray(0, 4)).startsWith(signature);
}
