// The messages of a workload.

import { pattern, utf8 } from "../tests/support/frames.ts";
import { seeded } from "../tests/support/random.ts";
import type { Workload } from "./workloads.ts";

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
export function payloads({ kind, size }: Workload): Uint8Array[] {
  const random = seeded(1);
  return Array.from(
    { length: Math.ceil(2 ** 20 / (size + 64)) },
    (_, index) =>
      kind === "binary" ? pattern(size, index) : utf8({ json, mixed }[kind](size, random)),
  );
}
