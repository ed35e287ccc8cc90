// @ts-nocheck: tests have no types
// Runs test files side by side, each in a process of its own. With `deno test --parallel` they
// would be threads, and share one environment, one standard input and one resident size.

import { readdirSync } from "node:fs";

const OFFLINE = ["-q", "--no-check", "--import-map=tests/offline/import_map.json"];
/** One more than the cores, since tests also wait. */
const JOBS = Number(Deno.env.get("DENO_JOBS")) || navigator.hardwareConcurrency + 1;
/** A file that hangs is ended, so that it gets named and the others still count. */
const MINUTES_FOR_A_FILE = 10;

/** The paths of the test files, from `root`. */
export const testFiles = (root) =>
  readdirSync(`${root}/tests`, { recursive: true })
    .filter((file) => file.endsWith("_test.ts")).map((file) => `tests/${file}`).sort();

async function deno(root, args) {
  const pipes = { stdin: "null", stdout: "piped", stderr: "piped" };
  const env = { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" };
  const child = new Deno.Command(Deno.execPath(), { args, cwd: root, env, ...pipes }).spawn();
  // At SIGINT, `deno test` names the test that it was running, and exits.
  const timer = setTimeout(() => child.kill("SIGINT"), MINUTES_FOR_A_FILE * 60_000);
  const { success, stdout, stderr } = await child.output();
  clearTimeout(timer);
  const decoder = new TextDecoder();
  return { success, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Runs one file, and prints a line for it, after all its output if it failed. */
export async function testFile(root, file, flags = []) {
  const start = performance.now();
  const { success, stdout, stderr } = await deno(root, ["test", "-A", ...OFFLINE, ...flags, file]);
  const last = stdout.match(/^(ok|FAILED) \| \d+ passed.*$/gm)?.at(-1) ?? "";
  const count = (word) => Number(RegExp(`(\\d+) ${word}`).exec(last)?.[1] ?? 0);
  const passed = count("passed"), ignored = count("ignored");
  // A file that cannot load, crashes or exits early counts as one failure.
  const failed = success && last !== "" ? 0 : Math.max(count("failed"), 1);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  if (failed > 0) console.log(stdout + stderr);
  console.log(`${file} ... ${failed > 0 ? "FAILED" : "ok"} (${passed} passed, ${seconds}s)`);
  return { file, passed, failed, ignored };
}

/** Starts the files in the order given. Returns the counts of each. */
export async function testInParallel(root, files, flags) {
  // Otherwise each of the first files would download the same packages. A file that cannot be
  // loaded says so in its own run.
  await deno(root, ["cache", ...OFFLINE, ...files]);
  const waiting = files.values(), results = [];
  await Promise.all(Array.from({ length: JOBS }, async () => {
    for (const file of waiting) results.push(await testFile(root, file, flags));
  }));
  return results;
}

/** Prints the failed files and a last line like that of `deno test`, and sets the exit status. */
export function conclude(results) {
  const sum = (name) => results.reduce((sum, result) => sum + result[name], 0);
  const success = sum("failed") === 0 && sum("passed") > 0;
  console.log();
  for (const { file, failed } of results) if (failed > 0) console.log(`FAILED: ${file}`);
  const counts = ["passed", "failed", "ignored"].map((name) => `${sum(name)} ${name}`).join(" | ");
  console.log(
    `${success ? "ok" : "FAILED"} | ${counts} (${Math.round(performance.now() / 1000)}s)`,
  );
  Deno.exitCode = success ? 0 : 1;
}
