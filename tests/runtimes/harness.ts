// @ts-nocheck: tests have no types
// Runs the programs of this folder in Deno, Node and Bun.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { BUN } from "../support/runtimes.ts";
import { output, projectPath, tempDir } from "../support/util.ts";

/** Each runtime's command. Deno gets no permission but the network. */
export const RUNTIMES = {
  Deno: [Deno.execPath(), "run", "--allow-net"],
  Node: ["node"],
  Bun: [BUN],
};

const bundles = new Map();

/** Bundles programs/`name`. `command(runtime, ...args)` gives the arguments of `output` or `start`. */
export async function bundle(name) {
  const directory = await tempDir(), file = `${directory.path}/main.mjs`;
  const entry = projectPath(`tests/runtimes/programs/${name}`);
  if (!bundles.has(name)) bundles.set(name, await output(BUN, ["build", entry, "--target=node"]));
  await Deno.writeTextFile(file, bundles.get(name));
  const command = ([program, ...flags], ...args) => [program, [...flags, file, ...args]];
  return { ...directory, command };
}

/**
 * Connects to each `[url, options]` from a process of `runtime`. Each outcome is "echoed", or the
 * error's `{ kind, message, code }`. A `dial` is a name from that program's DIALS.
 */
export async function attempt(runtime, attempts, env = {}) {
  await using program = await bundle("attempts.js");
  return JSON.parse(await output(...program.command(runtime, JSON.stringify(attempts)), { env }));
}

/** Each row is a URL, options, and "echoed" or what the error's message and code must be. */
export async function assertOutcomes(runtime, rows, env) {
  const outcomes = await attempt(runtime, rows.map((row) => row.slice(0, 2)), env);
  rows.forEach(([, , expected, code], i) => {
    const outcome = outcomes[i], label = `row ${i}: ${JSON.stringify(outcome)}`;
    if (typeof expected === "string") return assertEquals(outcome, expected, label);
    assert(outcome.kind !== undefined, label);
    assertMatch(outcome.message, expected, label);
    if (code !== undefined) assertEquals(outcome.code, code, label);
  });
}
