// @ts-nocheck: tests have no types
// The README, followed word for word on a fresh clone.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { existsSync } from "node:fs";
import manifest from "../../deno.json" with { type: "json" };
import { blocks } from "../docs/folder.ts";
import { BUN } from "../support/runtimes.ts";
import { closedPort } from "../support/servers.ts";
import { output, sleep, spawn, tempDir } from "../support/util.ts";
import { emptyProject, freshClone, installing } from "./repository.ts";

/** All tests would include this one. */
const ONE_TEST = " manifest_test --filter 'package.json has the name'";
const RUNTIMES = { deno: [Deno.execPath(), "run", "-N"], npm: ["node"], bun: [BUN] };

async function untilListening(port) {
  for (const deadline = Date.now() + 60_000;; await sleep(20)) {
    try {
      return (await Deno.connect({ hostname: "127.0.0.1", port })).close();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

Deno.test("the README's commands run in the order given, and print what it says", async () => {
  await using directory = await tempDir(), background = new AsyncDisposableStack();
  const clone = await freshClone(directory.path), port = closedPort();
  // Only the port changes, since 8080 may be in use.
  const readme = Deno.readTextFileSync(`${clone}/README.md`).replaceAll("8080", port);
  const programs = blocks(readme, "ts").map((code) => [/^\/\/ (\S+\.ts):/.exec(code)[1], code]);
  for (const [name, code] of programs) await Deno.writeTextFile(`${clone}/${name}`, code);
  const [inClone, installs, ...others] = blocks(readme, "sh").map((text) =>
    text.trim().split("\n")
  );
  assertEquals(others, []);

  for (const line of inClone) {
    const [command, comment = ""] = line.split(/ +# /), options = installing(clone);
    if (command.endsWith("&")) {
      const child = spawn("sh", ["-c", `exec ${command.slice(0, -1)}`], "null", options);
      const ended = child.output();
      background.defer(() => (child.kill(), ended));
      await untilListening(port);
    } else if (command === "deno task test") {
      assertMatch(await output("sh", ["-c", command + ONE_TEST], options), /ok \| 1 passed/);
    } else {
      const printed = await output("sh", ["-c", command], options);
      const promised = /^prints: (.*)/.exec(comment)?.[1].split(", then ");
      if (promised) assertEquals(printed.trimEnd().split("\n"), promised);
    }
  }
  assert(existsSync(`${clone}/wsmeta-ws-${manifest.version}.tgz`));

  assertEquals(installs.map((line) => line.split(" ")[0]), Object.keys(RUNTIMES));
  // Node 20 has no `await using`.
  const client = new Map(programs).get("hello.ts").replace("await using", "const") + "ws.close();";
  for (const line of installs) {
    const tool = line.split(" ")[0], cwd = `${directory.path}/${tool}`;
    await (tool === "deno" ? Deno.mkdir(cwd) : emptyProject(cwd));
    await output("sh", ["-c", line.replace("/path/to/wsmeta", clone)], installing(cwd));
    await Deno.writeTextFile(`${cwd}/hello.js`, client);
    const [runtime, ...flags] = RUNTIMES[tool];
    assertEquals(await output(runtime, [...flags, "hello.js"], { cwd }), "hello\n");
  }
});
