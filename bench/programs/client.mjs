// One client, in Deno, Node or Bun. Its arguments are the module that holds it, and its job.

import process from "node:process";

const [module, json] = process.argv.slice(2), job = JSON.parse(json);
// The process that times us has ended, or is done with us.
process.stdin.on("end", () => process.exit(0)).resume();
if (job.job === "send") {
  const all = (await import("../payloads.ts")).payloads(job);
  job.messages = job.kind === "binary" ? all : all.map((bytes) => new TextDecoder().decode(bytes));
}
await (await import(module)).run(job);
