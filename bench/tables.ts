// The tables of a run, in Markdown, which reads as well on a terminal.

import { figure, type Results, SATURATED, type Score, scores } from "./results.ts";
import { BUN, DENO, READERS, UNDECODED, type Workload, WS } from "./workloads.ts";

const PEERS = [DENO, WS, BUN];

export function table(rows: string[][]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows.toSpliced(1, 0, widths.map((width) => "-".repeat(width)))
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |\n`)
    .join("");
}

/** Our rate over the fastest peer's. A tie says so, and a loss is bold. */
function ratioOf({ ratio, verdict }: Score): string {
  const times = `${ratio.toFixed(2)}×`;
  return verdict === "loss" ? `**${times}**` : verdict === "tie" ? `${times}, a tie` : times;
}

/** One row for each reader and each peer, and one column for each work. */
function byReader(results: Results, all: Score[]): string {
  const works = [...new Set(all.map(({ work }) => work))];
  const cell = (work: Workload, name: string): string => {
    if (!results.works[work.title][name]) return "";
    const score = all.find((score) => score.work === work && score.name === name);
    return figure(results, work, name) + (score ? ` (${ratioOf(score)})` : "");
  };
  const rows = [...READERS, ...PEERS, UNDECODED, ...works.flatMap(({ others }) => others ?? [])]
    .map((name) => [
      READERS.includes(name) ? name : `_${name}_`,
      ...works.map((work) => cell(work, name)),
    ]);
  const heads = ["reader, or _peer_", ...works.map(({ title }) => title)];
  return table([heads, ...rows.filter((row) => row.slice(1).some(Boolean))]);
}

/** One row for each of our contenders, and one column for each peer. */
function byWork(results: Results, all: Score[]): string {
  const rows = all.map((score, index) => {
    const { work, name, low, high } = score, opens = all[index - 1]?.work !== work;
    const rateOf = (who: string): string => figure(results, work, who);
    const others = [...work.peers.filter((who) => !PEERS.includes(who)), ...work.others ?? []];
    const theirs = [
      ...PEERS.map((who) => work.peers.includes(who) ? rateOf(who) : ""),
      others.map((who) => `${who}: ${rateOf(who)}`).join("; "),
    ];
    const spread = `${low.toFixed(2)}–${high.toFixed(2)}`;
    const ours = [name, rateOf(name), ratioOf(score), spread];
    return [opens ? work.title : "", ...ours, ...theirs.map((cell) => opens ? cell : "")];
  });
  const heads = ["work", "with", "rate", "ratio", "spread", ...PEERS, "for scale"];
  const isUsed = (_: string, column: number): boolean => rows.some((row) => row[column] !== "");
  return table([heads, ...rows].map((row) => row.filter(isUsed)));
}

/** The machine, and how to read the tables. */
export function summary(results: Results): string {
  const all = scores(results);
  const tally = (wanted: string): number => all.filter(({ verdict }) => verdict === wanted).length;
  return `${results.machine}. Wins: ${tally("win")}. Ties: ${tally("tie")}. ` +
    `Losses, in bold: ${tally("loss")}. At a †, the other end used over ${100 * SATURATED}% ` +
    "of a core, so it may be what limits the rate.\n";
}

/** Each table by its name in docs/performance.md. One that a run has no row for is empty. */
export function tables(results: Results): Record<"readers" | "clients" | "servers", string> {
  const placeOf = ({ ours, connections }: Workload): string =>
    ours === READERS ? "readers" : connections ? "servers" : "clients";
  const draw = (place: string, layout: typeof byWork): string => {
    const rows = scores(results).filter(({ work }) => placeOf(work) === place);
    return rows.length > 0 ? layout(results, rows) : "";
  };
  return {
    readers: draw("readers", byReader),
    clients: draw("clients", byWork),
    servers: draw("servers", byWork),
  };
}
