// One client or server, in Deno, Node or Bun. Its arguments are the module that holds it, and its
// job. A server says its port.

import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import process from "node:process";

const [module, json] = process.argv.slice(2), job = JSON.parse(json);
// The process that times us has ended, or is done with us.
process.stdin.on("end", () => process.exit(0)).resume();
job.messages = JSON.parse(job.file ? readFileSync(job.file, "utf8") : "[]")
  .map((base64) => Buffer.from(base64, "base64"))
  .map((bytes) => job.kind === "binary" ? new Uint8Array(bytes) : bytes.toString());

const { run, listen } = await import(module);
if (listen) console.log(JSON.stringify(await listen(job)));
else await run(job);
