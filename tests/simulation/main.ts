// @ts-nocheck: tests have no types
// `deno task simulate [seeds] [first]`. It stops at the first fault. One seed prints its whole run.

import { report, simulate } from "./simulate.ts";

const [seeds = 100_000, first = 1] = Deno.args.map(Number);
if (![seeds, first].every(Number.isSafeInteger) || seeds < 1) {
  console.error("usage: deno task simulate [seeds] [first], with whole numbers");
  Deno.exit(2);
}
const start = Date.now(), endings = {};
for (let done = 1; done <= seeds; done++) {
  const run = await simulate(first + done - 1);
  if (run.faults.length > 0 || seeds === 1) console.log(report(run, seeds === 1));
  if (run.faults.length > 0) Deno.exit(1);
  for (const ending of run.endings) endings[ending] = (endings[ending] ?? 0) + 1;
  if (done % 10_000 !== 0 && done !== seeds) continue;
  const counts = Object.entries(endings).map(([name, count]) => `${count} ${name}`).join(", ");
  const seconds = Math.round((Date.now() - start) / 1000);
  const resident = Math.round(Deno.memoryUsage().rss / 2 ** 20);
  console.log(`${done} seeds in ${seconds} s and ${resident} MiB, no fault: ${counts}`);
}
