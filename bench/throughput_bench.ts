// `deno task bench` runs this file, and turns its times into rates and ratios. Its arguments are a
// pattern, and a file for what `deno bench` cannot report: the size of each run, and the load here.

import { calibrate, type Contender, start } from "./contender.ts";
import type { Runs } from "./results.ts";
import { messagesIn, ROUNDS, RUN_MS, select } from "./workloads.ts";

const [pattern, runsFile] = Deno.args;
const runs: Runs = {}, running: Contender[] = [];

for (const [work, ours] of select(pattern)) {
  const names = [...ours, ...work.peers, ...work.others ?? []];
  const contenders = new Map<string, { contender: Contender; count: number }>();
  const sizes: Runs[string] = runs[work.title] = {};

  /** The first call of a bench is not timed, so it can start a contender or end the last ones. */
  const prepare = async (name: string): Promise<void> => {
    if (contenders.size === 0) {
      Deno.stderr.writeSync(new TextEncoder().encode(`${work.title}\n`));
      for (const contender of running.splice(0)) await contender[Symbol.asyncDispose]();
    }
    const contender = await start(work, name);
    running.push(contender);
    const count = await calibrate(contender, RUN_MS);
    contenders.set(name, { contender, count });
    sizes[name] = { messages: messagesIn(work, count), busy: [] };
  };

  for (let round = 0; round < ROUNDS; round++) {
    // Turns keep a slow spell of the machine from falling on one contender, or always on the first.
    for (const name of round % 2 === 0 ? names : names.toReversed()) {
      Deno.bench({ group: `${work.title} #${round + 1}`, name, n: 1, warmup: 1 }, async (timer) => {
        if (!contenders.has(name)) await prepare(name);
        const { contender, count } = contenders.get(name)!;
        timer.start();
        const busy = await contender.run(count);
        timer.end();
        sizes[name].busy.push(busy);
        if (runsFile) await Deno.writeTextFile(runsFile, JSON.stringify(runs));
      });
    }
  }
}
