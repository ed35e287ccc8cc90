// The client's half of the opening handshake (RFC 6455, section 4.1). No I/O.

import { excerpt } from "../internal/error.ts";
import type { Codec, Negotiator } from "../frame/codec.ts";
import { encodeHead, hasToken, HttpError, listOf } from "./head.ts";
import { acceptValue, createKey } from "./key.ts";
import type { Target } from "./target.ts";

/** What a handshake settled. */
export interface Agreement {
  url: string;
  protocol: string;
  codec: Codec | null;
  /** These two may be made anew for each read. */
  readonly requestHeaders: Headers;
  readonly responseHeaders: Headers;
}

export class ClientHandshake {
  readonly #url: URL;
  readonly #headers: Headers;
  readonly #spellings: Target["spellings"];
  readonly #compression: Negotiator | null;

  constructor(
    { url, headers, spellings }: Target,
    protocols: readonly string[],
    compression: Negotiator | null,
  ) {
    this.#url = url;
    this.#spellings = spellings;
    this.#compression = compression;
    const all = this.#headers = new Headers(headers);
    if (!all.has("host")) all.set("host", url.host);
    all.set("upgrade", "websocket");
    all.set("connection", "Upgrade");
    all.set("sec-websocket-key", createKey());
    all.set("sec-websocket-version", "13");
    if (protocols.length > 0) all.append("sec-websocket-protocol", protocols.join(", "));
    if (compression !== null) all.set("sec-websocket-extensions", compression.offer);
  }

  request(): Uint8Array {
    const others = [...this.#headers].filter(([name]) => name !== "host");
    return encodeHead(`GET ${this.#url.pathname}${this.#url.search} HTTP/1.1`, [
      ["host", this.#headers.get("host")!],
      ...others,
    ], this.#spellings);
  }

  /** Checks the headers of a 101. Throws an `HttpError`. */
  confirm(answer: Headers): Agreement {
    if (!hasToken(answer, "upgrade", "websocket")) {
      throw new HttpError('the server\'s 101 lacks "Upgrade: websocket"');
    }
    if (!hasToken(answer, "connection", "upgrade")) {
      throw new HttpError('the server\'s 101 lacks "Connection: Upgrade"');
    }
    const expected = acceptValue(this.#headers.get("sec-websocket-key")!);
    if (answer.get("sec-websocket-accept") !== expected) {
      throw new HttpError("the server's Sec-WebSocket-Accept is missing or does not match our key");
    }
    const protocol = answer.get("sec-websocket-protocol") ?? "";
    if (
      protocol !== "" && !listOf(this.#headers.get("sec-websocket-protocol")).includes(protocol)
    ) {
      throw new HttpError(
        `the server chose the subprotocol "${excerpt(protocol)}", which we did not offer`,
      );
    }
    const codec = this.#confirmExtensions(answer.get("sec-websocket-extensions") ?? "");
    return {
      url: this.#url.href,
      protocol,
      codec,
      requestHeaders: this.#headers,
      responseHeaders: answer,
    };
  }

  #confirmExtensions(answer: string): Codec | null {
    if (answer === "") return null;
    if (this.#compression === null) {
      throw new HttpError(
        `the server chose the extension "${excerpt(answer)}", which we did not offer`,
      );
    }
    try {
      return this.#compression.confirm(answer);
    } catch (error) {
      throw error instanceof SyntaxError ? new HttpError(error.message) : error;
    }
  }
}
