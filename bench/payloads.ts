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
