import { excerpt, WsError } from "../internal/error.ts";
import { decodeLatin1 } from "../internal/latin1.ts";

const MAX_HEAD_SIZE = 65536;
const LINE_FEED = 10;

/** The head that each role receives: how it may start, and its first line (RFC 9112). */
const HEADS = {
  client: { start: "HTTP/", line: /^HTTP\/1\.\d +(([1-9]\d\d)(?:[ \t].*)?)$/s },
  server: { start: "GET ", line: /^GET \S+ HTTP\/1\.\d$/ },
};

/** Skips the HTTP head before the first frame, and any interim responses before that. */
export class HeadSkipper {
  readonly #role: "client" | "server";
  #budget = MAX_HEAD_SIZE;
  /** The line so far. It ends in CRLF or a bare LF. */
  #line = "";
  /** Which head the line is in, or null if it is the first line of one. */
  #head: "interim" | "final" | null = null;

  constructor(role: "client" | "server") {
    this.#role = role;
  }

  /** Returns what follows the head in `bytes`, or null if the head goes on. */
  skip(bytes: Uint8Array): Uint8Array | null {
    while (bytes.length > 0) {
      if (this.#budget === 0) throw headError("it is larger than the limit of 64 KiB");
      const allowed = bytes.subarray(0, this.#budget), end = allowed.indexOf(LINE_FEED);
      const size = end === -1 ? allowed.length : end + 1;
      this.#line += decodeLatin1(allowed.subarray(0, size));
      this.#budget -= size;
      bytes = bytes.subarray(size);
      if (end === -1) this.#checkStart(this.#line);
      else if (this.#endLine()) return bytes;
    }
    return null;
  }

  /** Refuses what is not HTTP at once, since its line might never end. */
  #checkStart(line: string): void {
    const { start } = HEADS[this.#role];
    if (this.#head !== null || line === "\r" || start.startsWith(line.slice(0, start.length))) {
      return;
    }
    throw headError(`it starts with "${excerpt(line)}", and a ${this.#role} expects "${start}"`);
  }

  /** Returns whether the line was the last. */
  #endLine(): boolean {
    const line = this.#line.replace(/\r?\n$/, ""), head = this.#head;
    this.#line = "";
    if (line === "") this.#head = null;
    else this.#head ??= this.#readFirstLine(line);
    return line === "" && head === "final";
  }

  #readFirstLine(line: string): "interim" | "final" {
    this.#checkStart(line);
    const match = HEADS[this.#role].line.exec(line);
    if (match === null) throw headError(`its first line "${excerpt(line)}" is malformed`);
    const [, answer, status] = match;
    if (this.#role === "server" || status === "101") return "final";
    if (Number(status) < 200) return "interim";
    throw headError(`the server answered ${excerpt(answer)}, not 101`);
  }
}

export function headError(why: string): WsError {
  return new WsError("handshake", `Cannot skip the HTTP head: ${why}`);
}
