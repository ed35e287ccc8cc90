// `deno task profile PATTERN`: runs each of our rows that matches for three seconds, and leaves a CPU
// profile of its process, with a Markdown summary.

import { projectPath } from "../tests/support/util.ts";
import { calibrate, start } from "./contender.ts";
import { rate } from "./results.ts";
import { messagesIn, select } from "./workloads.ts";

for (const [work, ours] of select(Deno.args[0])) {
  if (work.runtime) console.log(`${work.title}: skipped, since only Deno is profiled`);
  for (const name of work.runtime ? [] : ours) {
    const label = `${work.title}: ${name}`;
    const directory = `bench/profiles/${label.toLowerCase().match(/\w+/g)!.join("_")}`;
    const flags = ["--cpu-prof", "--cpu-prof-md", `--cpu-prof-dir=${projectPath(directory)}`];
    await using contender = await start(work, name, flags);
    const count = 30 * await calibrate(contender, 100), before = performance.now();
    await contender.run(count);
    const perSecond = messagesIn(work, count) / (performance.now() - before) * 1000;
    console.log(`${label}: ${rate(work, perSecond)}, in ${directory}`);
  }
}
