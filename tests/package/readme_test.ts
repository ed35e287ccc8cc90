// @ts-nocheck: tests have no types
// The README, followed word for word on a fresh clone.

import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import process from "node:process";
import { blocks, page } from "../docs/folder.ts";
import { BUN } from "../support/runtimes.ts";
import { output, tempDir } from "../support/util.ts";
import { emptyProject, freshClone, installing } from "./repository.ts";

const README = page("README.md");
const RUNTIMES = { deno: [Deno.execPath(), "run", "-N"], npm: ["node"], bun: [BUN] };

/**
 * Two commands run only in part: the tests would include all others, and the benches take a minute.
 * Each still starts as it is written.
 */
const NARROWING = `deno() {
  case "$*" in
    "task test") command deno "$@" manifest_test --filter "package.json has the name" ;;
    bench) command deno "$@" --filter FrameDecoderStream ;;
    *) command deno "$@" ;;
  esac
}`;

/** Whether a process of that group was left. It is ended if so. */
function endGroup(id) {
  try {
    return process.kill(-id, "SIGKILL");
  } catch (error) {
    if (error.code === "ESRCH") return false;
    throw error;
  }
}

/** Runs a block whole, in a process group of its own, and returns what it printed. */
async function paste(block, cwd) {
  // A file, since a process that is left would hold a pipe open.
  const args = ["-ec", `exec > printed.log 2>&1\n${NARROWING}\n${block}`];
  const { env } = installing(cwd);
  const options = { args, cwd, env: { ...env, NO_COLOR: "1" }, stdin: "null", detached: true };
  const shell = new Deno.Command("sh", options).spawn();
  const timer = setTimeout(() => endGroup(shell.pid), 180_000);
  const { code } = await shell.status;
  clearTimeout(timer);
  const left = endGroup(shell.pid), printed = await Deno.readTextFile(`${cwd}/printed.log`);
  assertEquals(code, 0, `${block} failed: ${printed}`);
  assertEquals(left, false, `${block} left a process behind`);
  return printed;
}

Deno.test("a block that fails midway, or leaves a process, is noticed", async () => {
  await using directory = await tempDir();
  await assertRejects(() => paste("false\ntrue", directory.path), Error, "failed");
  await assertRejects(() => paste("sleep 30 &", directory.path), Error, "left a process");
});

Deno.test("the README's blocks run in order, each pasted whole, and leave no process", async () => {
  await using directory = await tempDir();
  const clone = await freshClone(directory.path), printed = [];
  for (const [, language, code] of README.matchAll(/^```(.*)\n([^]*?)^```$/gm)) {
    if (language === "sh") {
      // An interactive zsh would take a comment for arguments.
      assertEquals(code.includes("#"), false, code);
      printed.push(await paste(code, clone));
    } else {
      const [command, name] = /(?<=^\/\/.*: )deno run .* (\S+\.ts)$/m.exec(code);
      await Deno.writeTextFile(`${clone}/${name}`, code);
      printed.push(await paste(command, clone));
    }
  }
  const [decoded, demoAndTests, benched, echoed, ...others] = printed;
  assertMatch(decoded, /^{ flags: 2, offset: 0, [^]* bytesleft: 0 }\n{ flags: 8, .*\n$/);
  assertMatch(demoAndTests, /1,073,741,863 bytes[^]*ok \| 1 passed/);
  assertMatch(benched, /iter\/s[^]*^\| FrameDecoderStream .* [\d,.]+ \|/m);
  assertEquals([echoed, others], ["hello\n", []]);
});

Deno.test("after each of the README's installs, its client and server run", async () => {
  await using directory = await tempDir();
  const clone = await freshClone(directory.path);
  const installs = README.match(/(?<=`)[^`\n]*\/path\/to\/wsmeta(?=`)/g);
  assertEquals(installs.map((line) => line.split(" ")[0]), Object.keys(RUNTIMES));
  // Node 20 has no `await using`.
  const program = blocks(README, "ts").at(-1).replaceAll("await using", "const") +
    "await ws.close();\nawait server.shutdown();\n";
  for (const line of installs) {
    const tool = line.split(" ")[0], cwd = `${directory.path}/${tool}`;
    await (tool === "deno" ? Deno.mkdir(cwd) : emptyProject(cwd));
    await output("sh", ["-c", line.replace("/path/to/wsmeta", clone)], installing(cwd));
    await Deno.writeTextFile(`${cwd}/echo.js`, program);
    const [runtime, ...flags] = RUNTIMES[tool];
    assertEquals(await output(runtime, [...flags, "echo.js"], { cwd }), "hello\n");
  }
});
