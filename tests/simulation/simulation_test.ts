// @ts-nocheck: tests have no types
import { assert, assertEquals } from "@std/assert";
import { STALLS } from "./plan.ts";
import { report, simulate } from "./simulate.ts";

Deno.test("5,000 random lives of a connection keep the lifecycle's rules", async () => {
  const endings = new Set(), traits = new Set();
  for (let seed = 1; seed <= 5000; seed++) {
    const run = await simulate(seed);
    assert(run.faults.length === 0, run.faults.length > 0 ? report(run) : "");
    for (const ending of run.endings) endings.add(ending);
    for (const trait of run.traits) traits.add(trait);
  }
  assertEquals([...endings].sort(), ["clean", "closed", "limit", "own", "protocol", "timeout"]);
  assertEquals([...traits].sort(), [
    ...STALLS.toSorted().map((way) => `a client that stalls: ${way}`),
    "an idle peer",
    "compressed input",
    "compressed sends",
    "locked streams",
    "reads after a full record",
  ]);
});

Deno.test("a seed gives the same run, whatever ran before it", async () => {
  const seeds = Array.from({ length: 200 }, (_, i) => 10_000 + i), traces = new Map();
  for (const seed of seeds) traces.set(seed, (await simulate(seed)).trace);
  for (const seed of seeds.reverse()) {
    assertEquals((await simulate(seed)).trace, traces.get(seed), `seed ${seed}`);
  }
});
