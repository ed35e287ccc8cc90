// `deno task bench [--against COMMIT | --resume] [pattern]`. README.md has the method.

import { cpus, loadavg } from "node:os";
import { parseArgs } from "node:util";
import { manyConnections } from "../tests/soak/connections.ts";
import { holdRoom } from "../tests/soak/room.ts";
import { BUN } from "../tests/support/runtimes.ts";
import { output } from "../tests/support/util.ts";
import { NODE_VERSION } from "./contender.ts";
import { claimCores } from "./cores.ts";
import { race, type Settings, weigh } from "./race.ts";
import {
  BUSY_ENOUGH,
  compare,
  median,
  memory,
  rate,
  type Results,
  RESULTS_FILE,
  withSpread,
} from "./results.ts";
import { copySource, git } from "./source.ts";
import { memoryTable, speedTable } from "./tables.ts";
import { MEMORY, peersOf, runtimeOf, select, type Workload } from "./workloads.ts";

type Rows = [Workload, string[]][];

/** A third of the soak's own, which would add minutes. */
const ROOM_MEMBERS = 5000;

function setting(name: string, usual: number): number {
  const text = Deno.env.get(name) ?? `${usual}`;
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`${name} is "${text}", not a whole number above 0`);
  return Number(text);
}

/** A row that fails is reported, and does not cost the others. */
async function attempt(label: string, measure: () => Promise<void>): Promise<void> {
  try {
    await measure();
  } catch (error) {
    console.error(`${label} failed: ${(error as Error).message}`);
    Deno.exitCode = 1;
  }
}

async function againstCommit(rows: Rows, commit: string, settings: Settings): Promise<void> {
  await using before = await copySource(commit);
  await using today = await copySource();
  const unit = settings.core ? "of CPU time" : "by the clock";
  console.log(
    `The working tree over ${commit}: the median of ${settings.rounds} rounds, and their spread.`,
  );
  for (const [work, names] of rows) {
    for (const name of names) {
      const label = `${work.title}: ${name}`;
      const entries = [today, before].map(({ path }) => ({ name, source: path }));
      await attempt(label, async () => {
        if (work === MEMORY) {
          const now = await weigh(work, entries[0]), then = await weigh(work, entries[1]);
          return console.log(`${label}  a peak of ${memory(now)}, from ${memory(then)}`);
        }
        const { lanes, busy } = await race(work, entries, settings);
        const [now, then] = lanes.map(({ scores }) => rate(work, median(scores)));
        const doubt = busy < BUSY_ENOUGH
          ? `; † they used only ${Math.round(100 * busy)}% of their core`
          : "";
        const ratio = withSpread(compare(lanes[0], lanes[1]));
        console.log(`${label}  ${ratio}  ${now}, from ${then} ${unit}${doubt}`);
      });
    }
  }
}

async function describeMachine({ core, rounds, ms }: Settings, load: number): Promise<string> {
  const bun = (await output(BUN, ["--version"])).trim();
  return `${cpus()[0].model}, ${cpus().length} cores, ${Deno.build.os}, ` +
    `from a load of ${load.toFixed(1)}. ` +
    `Deno ${Deno.version.deno}, Node ${NODE_VERSION}, Bun ${bun}. ` +
    `Commit ${await git("describe", "--always", "--dirty")}, in ${rounds} rounds of ${ms} ms` +
    (core ? "." : ", taking turns by the clock, since cores could not be pinned.");
}

/** Adds the rows that `results` lacks, and saves it after each if `saves`. */
async function againstPeers(rows: Rows, results: Results, settings: Settings, saves: boolean) {
  await using today = await copySource();
  const save = () => saves && Deno.writeTextFile(RESULTS_FILE, JSON.stringify(results, null, 2));
  console.log(`${results.machine}\n`);
  await save();
  for (const [work, names] of rows) {
    if (work === MEMORY ? results.memory : results.races[work.title]) continue;
    const ours = names.map((name) => ({ name, source: today.path }));
    const entries = [...ours, ...peersOf(work, names).map((name) => ({ name }))];
    await attempt(work.title, async () => {
      if (work === MEMORY) {
        const peaks: Results["memory"] = {};
        for (const entry of entries) peaks[entry.name] = await weigh(work, entry);
        results.memory = peaks;
        console.log(memoryTable(peaks, work));
      } else {
        results.races[work.title] = await race(work, entries, settings, true);
        for (const runtime of new Set(names.map(runtimeOf))) {
          console.log(`In ${runtime}:\n${speedTable(results, [runtime], [work])}`);
        }
      }
      await save();
    });
  }
}

await attempt("The bench", async () => {
  const { values: { against, resume }, positionals: [pattern, surplus] } = parseArgs({
    args: Deno.args,
    options: { against: { type: "string" }, resume: { type: "boolean" } },
    allowPositionals: true,
  });
  if (surplus) throw new Error(`"${surplus}" is a second pattern: put one with spaces in quotes`);
  if (resume && (pattern || against)) {
    throw new Error("--resume goes on with a full run, and takes nothing else");
  }
  const rows = select(pattern), rounds = setting("ROUNDS", against ? 5 : 3);
  const ms = setting("RUN_MS", against ? 800 : 650), [load] = loadavg();
  const saved: Results | null = resume ? JSON.parse(await Deno.readTextFile(RESULTS_FILE)) : null;
  let soak = saved?.soak;
  // It comes before the pinning, since its processes need all cores.
  if (!pattern && !against && !soak) {
    await attempt("The soak", async () => {
      soak = { held: await manyConnections(), room: await holdRoom(ROOM_MEMBERS) };
    });
  }
  const settings = { rounds, ms, core: await claimCores() };
  if (!settings.core) {
    console.log("Cores cannot be pinned here, so contenders take turns. Ratios may be 20% off.");
  }
  if (against) return await againstCommit(rows, against, settings);
  const results = {
    ...saved ?? { machine: await describeMachine(settings, load), races: {} },
    soak,
  };
  await againstPeers(rows, results, settings, !pattern);
});
// A row that failed may have left a process, which ends with our end of its input.
Deno.exit();
