// The rows of the README and its chart: in Deno, beside what a Deno user could pick.

import { memory, type Ratio, type Results, standing, times } from "./results.ts";
import { table } from "./tables.ts";
import { DECODER, DENO, MEMORY, WORKLOADS, WS } from "./workloads.ts";

/** Chosen ahead of any run, as what most users do. */
const ROWS = [
  ["JSON", DECODER],
  ["64 KiB messages", DECODER],
  ["JSON", "messages()"],
  ["16 B messages", "messages()"],
  ["Echoes of 64 B", "serve"],
  ["Single broadcasts", "Room"],
  ["Bursts of broadcasts", "Room"],
];

/** Ours in pieces, ours whole, and the two peers, which hold it whole. */
export const WEIGHED: string[] = [DECODER, "messages()", DENO, WS];

export interface Headlines {
  speeds: { title: string; name: string; rate: string; own: Ratio; ws: Ratio }[];
  /** In the order of `WEIGHED`. */
  peaks: (number | string)[];
}

export function headlines({ races, memory }: Results): Headlines {
  const speeds = ROWS.map(([title, name]) => {
    const work = WORKLOADS.find((work) => work.title === title)!;
    const { rate, own, ws } = standing(work, races[title], name);
    return { title, name, rate, own: own!, ws: ws! };
  });
  return { speeds, peaks: WEIGHED.map((name) => memory![name]) };
}

export function headlineTable({ speeds, peaks }: Headlines): string {
  const legend = "A ratio is our speed over theirs, for the same CPU time. Below 1, they are " +
    "faster. The decoder gives bytes, where Deno's own makes strings of text.";
  const theirs = peaks.slice(2).map(memory);
  return table([
    ["work", "with", "wsmeta", "beside Deno's own", "beside npm `ws`"],
    ...peaks.slice(0, 2).map((peak, index) => [
      index === 0 ? `${MEMORY.title}, peak memory` : "",
      `\`${WEIGHED[index]}\``,
      memory(peak),
      ...theirs,
    ]),
    ...speeds.map((
      { title, name, rate, own, ws },
    ) => [title, `\`${name}\``, rate, times(own), times(ws)]),
  ]) + `\n${legend}\n`;
}
