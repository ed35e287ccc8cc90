// `deno task bench:docs`: puts the last full `bench` and the last `soak` into the docs and README.

import { chart } from "./chart.ts";
import { figure, type Results, RESULTS_FILE, type Score, scores } from "./results.ts";
import { summary, table, tables } from "./tables.ts";
import { DECODER } from "./workloads.ts";

/** The ways that the README's examples show. */
const SHOWN = [DECODER, "messages()", "serve", "Room"];
/** The README's rows are chosen ahead of any run, as what most users do. */
const HEADLINES = [
  `JSON: ${DECODER}`,
  `64 KiB frames: ${DECODER}`,
  "JSON: messages()",
  "Echoes of 64 B: serve",
  "Broadcast of single messages: Room",
];

const file = (path: string): URL => new URL(path, import.meta.url);

const load = (url: URL, task: string) =>
  Deno.readTextFile(url).then(JSON.parse, (cause) => {
    throw new Error(`Cannot read ${url.pathname}: run \`deno task ${task}\` first`, { cause });
  });

/** Replaces what stands between `<!-- NAME: ... -->` and `<!-- end of NAME -->`. */
async function fill(path: string, name: string, markdown: string): Promise<void> {
  const page = await Deno.readTextFile(file(path));
  const block = new RegExp(`(?<=<!-- ${name}: .* -->\n)[^]*(?=<!-- end of ${name} -->)`);
  if (!block.test(page)) throw new Error(`${path} has lost the markers of its ${name}`);
  await Deno.writeTextFile(file(path), page.replace(block, () => `\n${markdown}\n`));
}

/** The README's rows, with the worst loss of what it shows, if there is one. */
function headlines(results: Results): string {
  const shown = scores(results).filter(({ work, name }) => SHOWN.includes(name) && !work.runtime);
  const isChosen = ({ work, name }: Score): boolean => HEADLINES.includes(`${work.title}: ${name}`);
  const [worst] = shown.filter(({ verdict }) => verdict === "loss")
    .sort((a, b) => a.ratio - b.ratio);
  const rows = shown.filter((score) => isChosen(score) || score === worst)
    .sort((a, b) => SHOWN.indexOf(a.name) - SHOWN.indexOf(b.name))
    .map(({ work, name, peer, ratio, verdict }) => {
      const who = peer.replace("own", work.connections ? "server" : "client").replace("ws", "`ws`");
      const beside = verdict === "tie" ? `a tie with ${who}` : `${ratio.toFixed(2)} times ${who}`;
      return [work.title, `\`${name}\``, figure(results, work, name).replace(" †", ""), beside];
    });
  return table([["work", "with", "rate", "beside the fastest peer"], ...rows]);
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

const results: Results = await load(RESULTS_FILE, "bench");
const blocks = {
  machine: summary(results),
  ...tables(results),
  soak: held(await load(file("soak.json"), "soak")),
  room: room(await load(file("soak_room.json"), "soak")),
};

await fill("../README.md", "figures", headlines(results));
for (const [name, markdown] of Object.entries(blocks)) {
  await fill("../docs/performance.md", name, markdown);
}
await Deno.writeTextFile(file("../docs/performance.svg"), chart(results));
