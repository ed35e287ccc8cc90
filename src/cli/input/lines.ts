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
  let encoding = ENCODINGS.at(-1)!, started = false, decoder: TextDecoder | undefined;
  let line = "", size = 0, number = 1;
  const error = (fault: string): Error =>
    new Error(
      `Cannot read ${name}: line ${number} ${fault}; text must be UTF-8, or UTF-16 with a BOM`,
    );

  function add(bytes: Uint8Array, stream: boolean): void {
    if ((size += bytes.length) > MAX_LINE) throw error("is longer than 64 MiB");
    decoder ??= new TextDecoder(encoding.label, { fatal: true, ignoreBOM: true });
    let text: string;
    try {
      text = decoder.decode(bytes, { stream });
    } catch {
      throw error(`is not valid ${encoding.label}`);
    }
    if (text.includes("\0")) {
      throw error("holds a NUL, as binary data or UTF-16 without a BOM does");
    }
    line += text;
  }

  function endLine(bytes: Uint8Array): string {
    add(bytes, false);
    const whole = line;
    line = "";
    size = 0;
    number++;
    return whole.endsWith("\r") ? whole.slice(0, -1) : whole;
  }

  let pending: Uint8Array = new Uint8Array(0);
  for await (const chunk of source) {
    pending = pending.length === 0 ? chunk : concat([pending, chunk]);
    if (!started) {
      const likely = encodingOf(pending);
      if (pending.length < likely.mark.length) continue;
      started = true;
      encoding = likely;
      pending = pending.subarray(encoding.mark.length);
    }
    // Half of a UTF-16 unit waits for the next chunk.
    const { feed } = encoding, unit = feed.length, end = pending.length - pending.length % unit;
    let start = 0;
    for (let at = 0; at < end; at += unit) {
      if (pending[at] !== feed[0] || pending[at + unit - 1] !== feed[unit - 1]) continue;
      yield endLine(pending.subarray(start, at));
      start = at + unit;
    }
    add(pending.subarray(start, end), true);
    pending = pending.subarray(end);
  }
  if (size + pending.length > 0) yield endLine(pending);
}
