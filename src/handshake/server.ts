// The server's half of the opening handshake (RFC 6455, section 4.2). No socket I/O.

import { TOKEN } from "../internal/check.ts";
import { excerpt } from "../internal/error.ts";
import type { Codec, Negotiator } from "../frame/codec.ts";
import type { Agreement } from "./client.ts";
import type { Fields } from "./fields.ts";
import {
  encodeHead,
  escapeHighBytes,
  HANDSHAKE_HEADER,
  hasToken,
  listOf,
  NOT_IN_A_VALUE,
  type RequestHead,
} from "./head.ts";
import { acceptValue, isKey } from "./key.ts";
import { parseUrl } from "./target.ts";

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

/** Returns the ws: or wss: URL that any request names. Throws a `Refusal`. */
export function urlOf({ target, headers }: RequestHead, secure: boolean, noHost = ""): string {
  const host = headers.get("host") ?? noHost;
  const path = escapeHighBytes(target).replace(/^https?:\/\/[^/?]*\/?/i, "/");
  const url = parseUrl(`${secure ? "wss" : "ws"}://${host}${path}`);
  if (url !== null && /^[\w.~:[\]%-]+$/.test(host) && path.startsWith("/")) return url.href;
  throw new Refusal("the request's Host or target is missing or malformed", 400);
}

/** Returns the URL of a request for a WebSocket. Throws a `Refusal`. */
export function checkRequest(head: RequestHead, secure: boolean): string {
  const { method, version, headers } = head;
  if (method !== "GET") throw new Refusal("the request's method is not GET", 400);
  // nginx forwards an upgrade as HTTP/1.0, unless it is told otherwise.
  if (Number(version) < 1) throw new Refusal("the request is older than HTTP/1.0", 400);
  const url = urlOf(head, secure);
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
  if (headers.get("transfer-encoding") !== null || Number(headers.get("content-length")) !== 0) {
    throw new Refusal("the request has a body", 400);
  }
  return url;
}

/** What we will answer to a checked request. */
export class ServerHandshake implements Agreement {
  readonly url: string;
  readonly codec: Codec | null;
  protocol: string;
  readonly #request: Fields;
  #added: [string, string][] | null = null;

  /** Picks the subprotocol and the extension. Throws a `Refusal`. */
  constructor(
    url: string,
    request: Fields,
    protocols: readonly string[],
    compression: Negotiator | null,
  ) {
    this.url = url;
    this.#request = request;
    this.protocol = protocols.find((name) => this.#wasOffered(name)) ?? "";
    try {
      this.codec = compression?.choose(request.get("sec-websocket-extensions") ?? "") ?? null;
    } catch (error) {
      throw error instanceof SyntaxError ? new Refusal(error.message, 400) : error;
    }
  }

  /** Takes on the answer as the program left it. Throws a `TypeError`. */
  amend({ headers, protocol }: { headers: Headers; protocol: string }): void {
    // The value is not shown, since it may be a token.
    if (protocol !== "" && !this.#wasOffered(protocol)) {
      throw new TypeError('answer.protocol must be one that the client offered, or ""');
    }
    this.protocol = protocol;
    this.#added = [...new Headers(headers)];
    for (const [name, value] of this.#added) {
      if (name === "sec-websocket-protocol") {
        throw new TypeError(`answer.headers may not hold ${name}: set answer.protocol`);
      }
      if (HANDSHAKE_HEADER.test(name)) {
        throw new TypeError(
          `answer.headers may not hold ${excerpt(name)}, which belongs to the handshake`,
        );
      }
      if (NOT_IN_A_VALUE.test(value)) {
        throw new TypeError(`answer.headers has a control character in ${excerpt(name)}`);
      }
    }
  }

  /** The 101. */
  response(): Uint8Array {
    return encodeHead("HTTP/1.1 101 Switching Protocols", this.#fields());
  }

  get requestHeaders(): Headers {
    return this.#request.toHeaders();
  }

  get responseHeaders(): Headers {
    return new Headers([...this.#fields()]);
  }

  #wasOffered(protocol: string): boolean {
    return listOf(this.#request.get("sec-websocket-protocol")).includes(protocol);
  }

  *#fields(): Generator<[string, string]> {
    yield ["upgrade", "websocket"];
    yield ["connection", "Upgrade"];
    yield ["sec-websocket-accept", acceptValue(this.#request.get("sec-websocket-key")!)];
    if (this.protocol !== "") yield ["sec-websocket-protocol", this.protocol];
    if (this.codec !== null) yield ["sec-websocket-extensions", this.codec.agreed];
    if (this.#added !== null) yield* this.#added;
  }
}
