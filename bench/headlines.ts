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

export interface Headlines {
  speeds: { title: string; name: string; rate: string; own: Ratio; ws: Ratio }[];
  /** Of our decoder, Deno's own client and npm ws. */
  peaks: (number | string)[];
}

export function headlines({ races, memory }: Results): Headlines {
  const speeds = ROWS.map(([title, name]) => {
    const work = WORKLOADS.find((work) => work.title === title)!;
    const { rate, own, ws } = standing(work, races[title], name);
    return { title, name, rate, own: own!, ws: ws! };
  });
  return { speeds, peaks: [DECODER, DENO, WS].map((name) => memory![name]) };
}

export function headlineTable({ speeds, peaks }: Headlines): string {
  const legend =
    "A ratio is our speed over theirs, for the same CPU time. Below 1, they are faster.";
  return table([
    ["work", "with", "wsmeta", "beside Deno's own", "beside npm `ws`"],
    [`${MEMORY.title}, peak memory`, `\`${DECODER}\``, ...peaks.map(memory)],
    ...speeds.map((
      { title, name, rate, own, ws },
    ) => [title, `\`${name}\``, rate, times(own), times(ws)]),
  ]) + `\n${legend}\n`;
}
