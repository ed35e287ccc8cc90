// The messages of a workload. Plain `deno bench` loads this, so it imports no package.

import { seeded } from "../tests/support/random.ts";

export interface Messages {
  /** `json` is text of up to `size` bytes, and `mixed` has characters of one to four bytes. */
  kind: "binary" | "json" | "mixed";
  size: number;
}

type Random = (limit: number) => number;

/** A market's update. Its size varies, and one in ten is not ASCII. */
function json(size: number, random: Random): string {
  const trades = Array.from({ length: random((size - 60) / 28) }, () => ({
    price: random(1e5) / 100,
    lots: random(1000),
  }));
  const venue = random(10) === 0 ? "Zürich" : "London";
  return JSON.stringify({ channel: "trades", sequence: random(1e9), venue, trades });
}

/** The widths come in random order, which no branch predictor learns. */
function mixed(size: number, random: Random): string {
  let text = "";
  for (let left = size, width; left > 0; left -= width) {
    width = Math.min(left, 1 + random(4));
    text += ["a", "é", "€", "😀"][width - 1];
  }
  return text;
}

/** About 1 MiB of different messages, to be sent in turn. */
export function payloads({ kind, size }: Messages): Uint8Array[] {
  const random = seeded(1);
  return Array.from(
    { length: Math.ceil(2 ** 20 / (size + 64)) },
    (_, index) =>
      kind === "binary"
        ? new Uint8Array(size).map((_, at) => (at + index) % 251)
        : new TextEncoder().encode({ json, mixed }[kind](size, random)),
  );
}

export const MB = 1_000_000, UNIT = "(1 iter = 1 MB of wire bytes, so iter/s = MB/s)";

const KEY = [0x37, 0xfa, 0x21, 0x3d];

function header({ kind }: Messages, length: number, masked: boolean): number[] {
  const bytes = (count: number): number[] =>
    Array.from({ length: count }, (_, at) => Math.floor(length / 256 ** (count - 1 - at)) % 256);
  const [short, ...long] = length < 126
    ? [length]
    : length < 65536
    ? [126, ...bytes(2)]
    : [127, ...bytes(8)];
  const first = kind === "binary" ? 0x82 : 0x81;
  return masked ? [first, 0x80 | short, ...long, ...KEY] : [first, short, ...long];
}

/** Messages whose frames make exactly one MB, and those frames. The last message is cut to fit. */
export function megabyte(
  work: Messages,
  masked: boolean,
): { messages: Uint8Array[]; wire: Uint8Array } {
  const all = payloads(work), messages: Uint8Array[] = [], wire = new Uint8Array(MB);
  const sizeOf = (length: number): number => header(work, length, masked).length + length;
  for (let at = 0; at < MB;) {
    let message = all[messages.length % all.length];
    // A rest of under 16 bytes might not hold a frame, so the last message takes it too.
    if (at + sizeOf(message.length) > MB - 16) {
      let length = MB - at;
      while (at + sizeOf(length) > MB) length--;
      message = new Uint8Array(length).fill(0x61);
    }
    wire.set(header(work, message.length, masked), at);
    at += sizeOf(message.length);
    wire.set(masked ? message.map((byte, i) => byte ^ KEY[i % 4]) : message, at - message.length);
    messages.push(message);
  }
  return { messages, wire };
}
