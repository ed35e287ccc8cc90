// The tables of a run, in Markdown, which reads as well on a terminal.

import { BUSY_ENOUGH, memory, type Results, standing, times, withSpread } from "./results.ts";
import { runtimeOf, withoutRuntime, type Workload, WORKLOADS } from "./workloads.ts";

/** Leaves out the columns that have only their head. */
export function table(cells: string[][]): string {
  const isUsed = (_: string, column: number): boolean => cells.slice(1).some((row) => row[column]);
  const rows = cells.map((row) => row.filter(isUsed));
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows.toSpliced(1, 0, widths.map((width) => "-".repeat(width)))
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |\n`)
    .join("");
}

/** Our rows in some runtimes. With several, each row names its own. */
export function speedTable(
  { races }: Results,
  runtimes: string[],
  works: Workload[] = WORKLOADS,
): string {
  const alone = runtimes.length === 1;
  const rows = works.filter(({ title }) => races[title]).flatMap((work) => {
    const race = races[work.title], title = work.title + (race.busy < BUSY_ENOUGH ? " †" : "");
    const names = race.lanes.map(({ name }) => name)
      .filter((name) => !work.peers.includes(name) && runtimes.includes(runtimeOf(name)));
    return names.map((name, index) => {
      const { rate, own, ws, fastest } = standing(work, race, name);
      const alike = [own, ws].map((ratio) => ratio ? withSpread(ratio) : "");
      const scale = own || ws ? `${times(fastest)} ${fastest.peer.replace("'s own", "")}` : "";
      return [index === 0 ? title : "", alone ? withoutRuntime(name) : name, rate, ...alike, scale];
    });
  });
  const own = `to ${alone ? runtimes[0] : "the runtime"}'s own`;
  return table([["work", "with", "rate", own, "to npm ws", "to the fastest"], ...rows]);
}

export function memoryTable(peaks: NonNullable<Results["memory"]>, work: Workload): string {
  const rows = Object.entries(peaks).map(([name, peak]) => [
    runtimeOf(name),
    (work.peers.includes(name) ? "" : "wsmeta, ") + withoutRuntime(name),
    typeof peak === "string" ? `refuses: "${peak}"` : memory(peak),
  ]);
  const byRuntime = Object.values(Object.groupBy(rows, ([runtime]) => runtime)).flatMap((rows) =>
    rows!
  );
  return table([["runtime", "client", "peak memory"], ...byRuntime]);
}
