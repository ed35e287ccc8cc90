// `deno task bench [pattern]`: runs the rows that match, and prints their tables. A full run is saved
// for `deno task bench:docs`.

import { cpus, loadavg } from "node:os";
import { BUN } from "../tests/support/runtimes.ts";
import { IMPORT_MAP, output, projectPath, tempDir } from "../tests/support/util.ts";
import { median, type Results, RESULTS_FILE, type Runs } from "./results.ts";
import { summary, tables } from "./tables.ts";
import { RUN_MS, select } from "./workloads.ts";

interface Report {
  benches: { group: string; name: string; results: [{ ok?: { avg: number }; failed?: Error }] }[];
}

const [pattern = ""] = Deno.args, [load] = loadavg();
select(pattern);
await using directory = await tempDir();
const runsFile = `${directory.path}/runs.json`;

const flags = ["-A", "-q", "--json", "--no-check", ...IMPORT_MAP];
const { stdout } = await new Deno.Command(Deno.execPath(), {
  args: ["bench", ...flags, projectPath("bench/throughput_bench.ts"), "--", pattern, runsFile],
  stderr: "inherit",
}).output();
const { benches }: Report = JSON.parse(new TextDecoder().decode(stdout));
const failures = benches.flatMap(({ group, name, results: [{ failed }] }) =>
  failed ? [`${group.split(" #")[0]}, ${name}: ${failed.message}`] : []
);
if (failures.length > 0) throw new Error([...new Set(failures)].join("\n"));

const runs: Runs = JSON.parse(await Deno.readTextFile(runsFile));
const node = (await output("node", ["--version"])).trim().slice(1), cores = cpus();
const bun = (await output(BUN, ["--version"])).trim();
const results: Results = {
  machine: `${cores[0].model}, ${cores.length} cores, ${Deno.build.os}; ` +
    `Deno ${Deno.version.deno}, Node ${node}, Bun ${bun}; runs of ${RUN_MS} ms, from a load of ${
      load.toFixed(1)
    }`,
  works: {},
};
for (const { group, name, results: [{ ok }] } of benches) {
  const [title] = group.split(" #"), { messages, busy } = runs[title][name];
  const { rates } = (results.works[title] ??= {})[name] ??= { rates: [], busy: median(busy) };
  rates.push(messages / ok!.avg * 1e9);
}
if (pattern === "") await Deno.writeTextFile(RESULTS_FILE, JSON.stringify(results, null, 2));
console.log([summary(results), ...Object.values(tables(results))].filter(Boolean).join("\n"));
