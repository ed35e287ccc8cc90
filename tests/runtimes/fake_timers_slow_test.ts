// @ts-nocheck: tests have no types
// A program's own tests may replace the timers, and put them back.

import { assertEquals } from "@std/assert";
import { start } from "../support/child.ts";
import { prepareWorker, WORKERD } from "../support/runtimes.ts";
import { wsServer } from "../support/servers.ts";
import { output, projectPath, tempDir } from "../support/util.ts";
import { RUNTIMES } from "./harness.ts";

/** Only Deno's bundler knows `npm:`. */
async function bundleWithPackages(name, ...flags) {
  const directory = await tempDir(), file = `${directory.path}/main.mjs`;
  const entry = projectPath(`tests/runtimes/programs/neighbours/${name}`);
  await output(Deno.execPath(), ["bundle", ...flags, "-o", file, entry]);
  return { ...directory, file };
}

const CLEAN = "1000 1000";

for (const [name, [command, ...flags]] of Object.entries(RUNTIMES)) {
  // The libraries read the environment.
  if (name === "Deno") flags.push("--allow-env", "--allow-read", "--allow-sys");
  for (const library of ["sinon", "Jest", "node:test"]) {
    Deno.test(`connections work under the fake timers of ${library} and after, in ${name}`, async () => {
      await using server = await wsServer(), program = await bundleWithPackages("fake_timers.js");
      for (const [when, during] of [["import", "loaded"], ["first", CLEAN], ["later", CLEAN]]) {
        await using child = start(command, [...flags, program.file, library, when, server.url]);
        assertEquals(await child.printed(/.*, then .*(?=\.\n)/), `${during}, then ${CLEAN}`);
      }
    });
  }
}

Deno.test("connections work under the fake timers of sinon and after, in workerd", async () => {
  const flags = ["--platform=browser", "--external=cloudflare:*"];
  await using server = await wsServer();
  await using program = await bundleWithPackages("worker_fake_timers.js", ...flags);
  const config = await prepareWorker(program.path, program.file, { bindings: { URL: server.url } });
  await using child = start(WORKERD, ["test", config]);
  assertEquals(await child.printed(/.*, then .*(?=\.\n)/), `${CLEAN}, then ${CLEAN}`);
});
