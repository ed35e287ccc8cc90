// HTTP/1.1 heads (RFC 9112). Text is Latin-1, one character for each byte, as in `Headers`.

import { TOKEN } from "../internal/check.ts";
import { excerpt } from "../internal/error.ts";
import { decodeLatin1, encodeLatin1 } from "../internal/latin1.ts";
import type { Wire } from "../transport/wire.ts";
import { Fields } from "./fields.ts";

/** The most that we read of a head, and of a refusal's body. */
export const HTTP_LIMIT = 65536;
/** Deno's `Headers` takes quadratic time: the 10,000 that fit in a head would cost seconds. */
const MAX_FIELDS = { request: 256, response: 2048 };

/** How an alert and a hello start (RFC 8446, section 5.1). */
// deno-lint-ignore no-control-regex
const TLS_RECORD = /^[\x15\x16]/;

/** The headers that a program may not set, in a request or in a 101. */
export const HANDSHAKE_HEADER =
  /^(connection|upgrade|content-length|transfer-encoding|sec-websocket-(key|version|extensions|accept))$/i;

export const NOT_IN_A_VALUE = /[^\t -~\x80-\xff]/;

/** The peer's HTTP is unusable. The message is a clause for the caller to put in context. */
export class HttpError extends Error {
  /** "silent" is "cut" before the first byte. "tls" is a TLS record in the place of a head. */
  constructor(
    message: string,
    readonly fault: "malformed" | "cut" | "silent" | "tls" | "large" = "malformed",
  ) {
    super(message);
  }
}

export interface ResponseHead {
  status: number;
  reason: string;
  headers: Headers;
}

export interface RequestHead {
  method: string;
  target: string;
  version: string;
  headers: Fields;
}

/** Reads lines, which end in CRLF or a bare LF, within one budget of bytes. */
export class LineReader {
  readonly #wire: Wire;
  #budget: number;
  #silent = true;

  constructor(wire: Wire, budget = HTTP_LIMIT) {
    this.#wire = wire;
    this.#budget = budget;
  }

  /** `checkStart` sees the line's first characters as they come, and may throw. */
  async next(checkStart?: (start: string) => void): Promise<string> {
    for (let line = "";;) {
      const bytes = await this.#wire.read();
      if (bytes === null) {
        throw new HttpError(
          "the connection ended before the HTTP head did",
          this.#silent ? "silent" : "cut",
        );
      }
      this.#silent = false;
      const allowed = bytes.subarray(0, this.#budget);
      const end = allowed.indexOf(10);
      const unchecked = line.length < 8;
      line += decodeLatin1(end === -1 ? allowed : allowed.subarray(0, end));
      if (unchecked) checkStart?.(line.slice(0, 8));
      this.#budget -= end === -1 ? allowed.length : end + 1;
      if (end !== -1) {
        this.#wire.unread(bytes.subarray(end + 1));
        return line.endsWith("\r") ? line.slice(0, -1) : line;
      }
      if (this.#budget === 0) {
        throw new HttpError(
          `the HTTP head is larger than the limit of 64 KiB (${HTTP_LIMIT} bytes)`,
          "large",
        );
      }
    }
  }
}

/** Reads a response's head, past any interim ones, which count towards the limit. */
export async function readResponseHead(wire: Wire): Promise<ResponseHead> {
  const lines = new LineReader(wire);
  while (true) {
    const line = await lines.next((start) => {
      if (TLS_RECORD.test(start)) throw new HttpError("the answer is TLS, not HTTP", "tls");
      if (!"HTTP/".startsWith(start.slice(0, 5))) {
        throw new HttpError(`the answer is not HTTP: it starts with "${excerpt(start)}"`);
      }
    });
    const match = /^HTTP\/1\.\d +([1-9]\d\d)(?:[ \t](.*))?$/s.exec(line);
    if (match === null) throw new HttpError(`the HTTP status line "${excerpt(line)}" is malformed`);
    const status = Number(match[1]);
    const headers = (await readFields(lines, "response")).toHeaders();
    wire.reclaim();
    if (status === 101 || status >= 200) return { status, reason: match[2] ?? "", headers };
  }
}

/** `onMethod` is called as soon as the method is known, since it shapes even a refusal. */
export async function readRequestHead(
  wire: Wire,
  onMethod?: (method: string) => void,
): Promise<RequestHead> {
  const lines = new LineReader(wire);
  let line = "";
  // Empty lines may come first (section 2.2).
  while (line === "") {
    line = await lines.next((start) => {
      if (TLS_RECORD.test(start)) {
        throw new HttpError(
          "the request is TLS, not HTTP; a plain port takes ws:, not wss:",
          "tls",
        );
      }
      // Past the method, a target may hold any byte.
      if (/^[!-~]*[^\r -~]/.test(start)) throw new HttpError("the request is not HTTP");
    });
  }
  const match = /^([!-~]+) ([!-~\x80-\xff]+) HTTP\/(\d\.\d)$/.exec(line);
  if (match === null || !TOKEN.test(match[1])) {
    throw new HttpError("the HTTP request line is malformed");
  }
  const [, method, target, version] = match;
  onMethod?.(method);
  const headers = await readFields(lines, "request");
  wire.reclaim();
  return { method, target, version, headers };
}

/** A client mends folded lines and space before a colon; a server refuses them (section 5). */
async function readFields(lines: LineReader, of: "request" | "response"): Promise<Fields> {
  const fields: string[] = [];
  for (let line; (line = await lines.next()) !== "";) {
    if (/[\0\r]/.test(line)) throw new HttpError("an HTTP header holds a NUL or a bare CR");
    if (of === "response" && fields.length > 0 && /^[ \t]/.test(line)) {
      fields[fields.length - 1] += line.replace(/^[ \t]+/, " ");
      continue;
    }
    const colon = line.indexOf(":");
    const name = of === "response" ? line.slice(0, colon).trimEnd() : line.slice(0, colon);
    if (colon === -1 || !TOKEN.test(name)) {
      throw new HttpError(`HTTP header line ${fields.length + 1} is malformed`);
    }
    if (fields.push(name.length === colon ? line : name + line.slice(colon)) > MAX_FIELDS[of]) {
      throw new HttpError(
        `the HTTP head has more than the limit of ${MAX_FIELDS[of]} headers`,
        "large",
      );
    }
  }
  return new Fields(fields);
}

/** The members of a comma-separated header. */
export function listOf(value: string | null): string[] {
  return (value ?? "").split(",").map((member) => member.trim()).filter((member) => member !== "");
}

export function hasToken(headers: Headers | Fields, name: string, token: string): boolean {
  const value = headers.get(name)?.toLowerCase() ?? null;
  return value === token || listOf(value).includes(token);
}

/** Such as "401 Unauthorized", safe to show. */
export function statusLabel({ status, reason }: ResponseHead): string {
  return `${status} ${excerpt(reason)}`.trim();
}

/** Escapes the bytes past ASCII that some peers put in a URL. */
export function escapeHighBytes(text: string): string {
  return text.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** The values must have passed through `Headers`, or be ours: nothing is checked here. */
export function encodeHead(
  startLine: string,
  fields: Iterable<[string, string]>,
  spellings?: ReadonlyMap<string, string>,
): Uint8Array {
  let text = `${startLine}\r\n`;
  for (const [name, value] of fields) {
    text += `${spellings?.get(name) ?? usualCase(name)}: ${value}\r\n`;
  }
  return encodeLatin1(`${text}\r\n`);
}

/** `Headers` lowers names, and some embedded servers know only the usual spelling. */
function usualCase(name: string): string {
  return name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase()).replace(
    "Websocket",
    "WebSocket",
  );
}
