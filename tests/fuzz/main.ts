// @ts-nocheck: tests have no types
// `deno task fuzz [seconds] [seed]`

import { fuzz } from "./fuzzer.ts";
import { TARGETS } from "./targets.ts";

const seconds = Number(Deno.args[0] ?? 60), seed = Number(Deno.args[1] ?? Date.now() % 1e9);
const names = Object.keys(TARGETS);
console.log(`seed ${seed}`);
for (const name of names) {
  const { runs } = await fuzz(name, seed, seconds * 1000 / names.length);
  console.log(`${name}: ${runs} inputs, no find`);
}
