// `deno task bench:docs`: puts the figures of the last full `bench` into the docs and README.

import { chart } from "./chart.ts";
import { headlines, headlineTable } from "./headlines.ts";
import { BUSY_ENOUGH, type Figures, memory, type Results, RESULTS_FILE } from "./results.ts";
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

const whole = (count: number): string => count.toLocaleString("en");

function soakFigures({ held, room }: { held: Figures[]; room: Figures }): string {
  const connections = table([
    ["connections", "lost", "live, each", "resident, each", "echo p50", "p99"],
    ...held.map(({ connections, lost, live, resident, p50, p99 }) => [
      ...[connections, lost].map(whole),
      ...[live, resident].map((bytes) => `${(bytes / 1024).toFixed(1)} KiB`),
      ...[p50, p99].map((ms) => `${ms.toFixed(2)} ms`),
    ]),
  ]);
  const { members, dropped, median, slowest, early, late } = room;
  return `${connections}\nIn a \`Room\` of ${
    whole(members)
  }, a 1 KiB message reaches the last reader in ` +
    `${median.toFixed(0)} ms, at worst ${slowest.toFixed(0)} ms. Live memory is ${memory(early)} ` +
    `once ${whole(dropped)} stalled members are dropped, and ${memory(late)} at the end.\n`;
}

const results: Results | null = await load(RESULTS_FILE);
if (!results) throw new Error("There are no results: run `deno task bench` first");
const missing = select().map(([work]) => work)
  .filter((work) => !(work === MEMORY ? results.memory : results.races[work.title]))
  .map(({ title }) => title).concat(results.soak ? [] : "the soak");
if (missing.length > 0) {
  throw new Error(`The last run lacks ${missing.join("; ")}: run \`deno task bench --resume\``);
}

const dagger = Object.values(results.races).some(({ busy }) => busy < BUSY_ENOUGH)
  ? " At a †, the contenders often waited for their load, so the ratios are less sure."
  : "";
const blocks = {
  machine: `${results.machine}${dagger}\n`,
  memory: memoryTable(results.memory!, MEMORY),
  deno: speedTable(results, ["Deno"]),
  elsewhere: speedTable(results, ["Node", "Bun", "workerd"]),
  soak: soakFigures(results.soak!),
};

await fill("../README.md", "figures", headlineTable(headlines(results)));
for (const [name, markdown] of Object.entries(blocks)) {
  await fill("../docs/performance.md", name, markdown);
}
await Deno.writeTextFile(file("../docs/performance.svg"), chart(headlines(results)));
