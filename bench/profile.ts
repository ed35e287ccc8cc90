// `deno task profile PATTERN`: runs each of our rows that matches for three seconds, and leaves a CPU
// profile of its process, with a Markdown summary.

import { projectPath } from "../tests/support/util.ts";
import { start } from "./contender.ts";
import { after, Runner } from "./race.ts";
import { rate } from "./results.ts";
import { MEMORY, messagesIn, runtimeOf, select } from "./workloads.ts";

for (const [work, ours] of select(Deno.args[0])) {
  for (const name of ours) {
    const label = `${work.title}: ${name}`;
    if (runtimeOf(name) !== "Deno" || work === MEMORY) {
      console.log(`${label}: skipped, since only speed in Deno is profiled`);
      continue;
    }
    const directory = `bench/profiles/${label.toLowerCase().match(/\w+/g)!.join("_")}`;
    const denoFlags = ["--cpu-prof", "--cpu-prof-md", `--cpu-prof-dir=${projectPath(directory)}`];
    await using contender = await start(work, { name, source: projectPath(""), denoFlags });
    const runner = new Runner(contender);
    await runner.until(after(700));
    const perSecond = messagesIn(work, (await runner.until(after(3000))).rate);
    console.log(`${label}: ${rate(work, perSecond)}, in ${directory}`);
  }
}
