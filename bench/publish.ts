// `deno task bench:docs`: puts the last full `bench` and the last `soak` into the docs and README.

import { chart } from "./chart.ts";
import { figure, type Results, RESULTS_FILE, scores, table, tables } from "./results.ts";

// The README's rows are chosen ahead of any run, as what most users do.
const STREAMS = /^(16 B frames: perform|JSON: pipeTo|JSON over wss: messages|Sending 1 KiB)/;
const EXCHANGES = /^(Round trips of 64 B: perform|Server: echoes of 64 B: messages)/;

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

const results: Results = await load(RESULTS_FILE, "bench");
const soak: Record<string, number>[] = await load(file("soak.json"), "soak");

const headlines = scores(results).filter(({ work, name }) =>
  [STREAMS, EXCHANGES].some((wanted) => wanted.test(`${work.title}: ${name}`))
).map(({ work, name, peer, ratio, verdict }) => {
  const who = peer.replace(/^ws\b/, "npm `ws`");
  const beside = verdict === "tie" ? `a tie with ${who}` : `${ratio.toFixed(2)} times ${who}`;
  return [work.title, `\`${name}\``, figure(results, work, name).replace(" †", ""), beside];
});
const held = soak.map(({ connections, echoes, lost, live, resident, p50, p99 }) => [
  ...[connections, echoes, lost].map((count) => count.toLocaleString("en")),
  ...[live, resident].map((bytes) => `${(bytes / 1024).toFixed(1)} KiB`),
  ...[p50, p99].map((ms) => `${ms.toFixed(2)} ms`),
]);
const HEADS = ["work", "with", "rate", "beside the fastest peer"];
const HELD = ["connections", "echoes", "lost", "live, each", "resident, each", "echo p50", "p99"];

await fill("../README.md", "figures", table([HEADS, ...headlines]));
await fill("../docs/performance.md", "figures", tables(results));
await fill("../docs/performance.md", "soak", table([HELD, ...held]));
await Deno.writeTextFile(file("../docs/performance.svg"), chart(results));
