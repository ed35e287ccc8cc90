// `deno task bench:docs`: puts the last full `bench` and the last `soak` into the docs and README.

import { chart } from "./chart.ts";
import { headlines, headlineTable } from "./headlines.ts";
import { BUSY_ENOUGH, type Results, RESULTS_FILE } from "./results.ts";
import { memoryTable, speedTable, table } from "./tables.ts";
import { MEMORY, select } from "./workloads.ts";

const file = (path: string): URL => new URL(path, import.meta.url);

/** Gives null for a file that is not there. */
const load = (url: URL) =>
  Deno.readTextFile(url).then(JSON.parse, (error) => {
    if (error instanceof Deno.errors.NotFound) return null;
    throw error;
  });

/** Replaces what stands between `<!-- NAME: ... -->` and `<!-- end of NAME -->`. */
async function fill(path: string, name: string, markdown: string): Promise<void> {
  const page = await Deno.readTextFile(file(path));
  const block = new RegExp(`(?<=<!-- ${name}: .* -->\n)[^]*(?=<!-- end of ${name} -->)`);
  if (!block.test(page)) throw new Error(`${path} has lost the markers of its ${name}`);
  await Deno.writeTextFile(file(path), page.replace(block, () => `\n${markdown}\n`));
}

type Figures = Record<string, number>;

const whole = (count: number): string => count.toLocaleString("en");

function held(runs: Figures[]): string {
  return table([
    ["connections", "echoes", "lost", "live, each", "resident, each", "echo p50", "p99"],
    ...runs.map(({ connections, echoes, lost, live, resident, p50, p99 }) => [
      ...[connections, echoes, lost].map(whole),
      ...[live, resident].map((bytes) => `${(bytes / 1024).toFixed(1)} KiB`),
      ...[p50, p99].map((ms) => `${ms.toFixed(2)} ms`),
    ]),
  ]);
}

function room({ members, dropped, messages, median, slowest, early, late }: Figures): string {
  const mebibytes = (bytes: number): string => `${(bytes / 2 ** 20).toFixed(1)} MiB`;
  return table([
    [
      "members",
      "dropped",
      "messages",
      "until the last has one",
      "at worst",
      "live, after the drop",
      "at the end",
    ],
    [
      ...[members, dropped, messages].map(whole),
      ...[median, slowest].map((ms) => `${ms.toFixed(0)} ms`),
      ...[early, late].map(mebibytes),
    ],
  ]);
}

const results: Results | null = await load(RESULTS_FILE);
if (!results) throw new Error("There are no results: run `deno task bench` first");
const missing = select().map(([work]) => work)
  .filter((work) => !(work === MEMORY ? results.memory : results.races[work.title]));
if (missing.length > 0) {
  const titles = missing.map(({ title }) => title).join("; ");
  throw new Error(`The last run lacks ${titles}: run \`deno task bench --resume\``);
}

const dagger = Object.values(results.races).some(({ busy }) => busy < BUSY_ENOUGH)
  ? " At a †, the contenders often waited for their load, so the ratios are less sure."
  : "";
const soak = await load(file("soak.json")), soakRoom = await load(file("soak_room.json"));
const blocks = {
  machine: `${results.machine}${dagger}\n`,
  memory: memoryTable(results.memory!, MEMORY),
  deno: speedTable(results, "Deno"),
  node: speedTable(results, "Node"),
  bun: speedTable(results, "Bun"),
  workerd: speedTable(results, "workerd"),
  soak: soak && held(soak),
  room: soakRoom && room(soakRoom),
};

await fill("../README.md", "figures", headlineTable(headlines(results)));
for (const [name, markdown] of Object.entries(blocks)) {
  if (markdown) await fill("../docs/performance.md", name, markdown);
  else console.log(`The block "${name}" stays as it is, since nothing new was measured for it.`);
}
await Deno.writeTextFile(file("../docs/performance.svg"), chart(headlines(results)));
