// Text input: its encoding, and its lines.

import { concat } from "../../handshake/bytes.ts";

const MAX_LINE = 64 * 1024 * 1024;

/** Byte-order marks, with the bytes of a line feed. No mark means UTF-8. */
const ENCODINGS = [
  { label: "UTF-8", mark: [0xef, 0xbb, 0xbf], feed: [10] },
  { label: "UTF-16LE", mark: [0xff, 0xfe], feed: [10, 0] },
  { label: "UTF-16BE", mark: [0xfe, 0xff], feed: [0, 10] },
  { label: "UTF-8", mark: [], feed: [10] },
];

/** The encoding of a text that starts with these bytes. */
export function encodingOf(start: Uint8Array): typeof ENCODINGS[number] {
  return ENCODINGS.find(({ mark }) =>
    mark.every((byte, i) => i >= start.length || start[i] === byte)
  )!;
}

/** Yields each line as soon as it ends, without its LF or CRLF. Bad text throws, with its line. */
export async function* readLines(
  source: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<string> {
  let splitter: Splitter | null = null;
  let pending: Uint8Array = new Uint8Array(0);
  for await (const chunk of source) {
    pending = pending.length === 0 ? chunk : concat([pending, chunk]);
    if (splitter === null) {
      const encoding = encodingOf(pending);
      if (pending.length < encoding.mark.length) continue;
      splitter = new Splitter(encoding, name);
      pending = pending.subarray(encoding.mark.length);
    }
    // Half of a UTF-16 unit waits for the next chunk.
    const whole = pending.length - pending.length % splitter.unit;
    yield* splitter.push(pending.subarray(0, whole));
    pending = pending.subarray(whole);
  }
  yield* (splitter ?? new Splitter(ENCODINGS.at(-1)!, name)).end(pending);
}

class Splitter {
  readonly #encoding: typeof ENCODINGS[number];
  readonly #name: string;
  readonly #decoder: TextDecoder;
  #line = "";
  #size = 0;
  #number = 1;

  constructor(encoding: typeof ENCODINGS[number], name: string) {
    this.#encoding = encoding;
    this.#name = name;
    this.#decoder = new TextDecoder(encoding.label, { fatal: true, ignoreBOM: true });
  }

  get unit(): number {
    return this.#encoding.feed.length;
  }

  *push(bytes: Uint8Array): Generator<string> {
    const { feed } = this.#encoding;
    let start = 0;
    for (let at = 0; at < bytes.length; at += feed.length) {
      if (bytes[at] !== feed[0] || bytes[at + feed.length - 1] !== feed[feed.length - 1]) continue;
      yield this.#endLine(bytes.subarray(start, at));
      start = at + feed.length;
    }
    this.#add(bytes.subarray(start), true);
  }

  *end(bytes: Uint8Array): Generator<string> {
    if (this.#size + bytes.length > 0) yield this.#endLine(bytes);
  }

  #endLine(bytes: Uint8Array): string {
    this.#add(bytes, false);
    const line = this.#line;
    this.#line = "";
    this.#size = 0;
    this.#number++;
    return line.endsWith("\r") ? line.slice(0, -1) : line;
  }

  #add(bytes: Uint8Array, stream: boolean): void {
    if ((this.#size += bytes.length) > MAX_LINE) throw this.#error("is longer than 64 MiB");
    let text: string;
    try {
      text = this.#decoder.decode(bytes, { stream });
    } catch {
      throw this.#error(`is not valid ${this.#encoding.label}`);
    }
    if (text.includes("\0")) {
      throw this.#error("holds a NUL, as binary data or UTF-16 without a BOM does");
    }
    this.#line += text;
  }

  #error(fault: string): Error {
    return new Error(
      `Cannot read ${this.#name}: line ${this.#number} ${fault}; text must be UTF-8, or UTF-16 with a BOM`,
    );
  }
}
