// @ts-nocheck: tests have no types
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { fileURLToPath } from "node:url";
import { WsError, wsMeta } from "../../mod.ts";
import { text } from "./frames.ts";

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Waits until `condition` holds, for at most about `ms`. */
export async function until(condition, ms = 30_000) {
  for (let tries = 0; !condition(); tries++) {
    assert(tries < ms / 5, `never came true: ${condition}`);
    await sleep(5);
  }
}

/** Waits until `measure` stops changing, and returns its value. */
export async function plateau(measure) {
  let last;
  while (last !== measure()) {
    last = measure();
    await sleep(60);
  }
  return last;
}

export async function assertFails(promise, kind, message = /./) {
  const error = await assertRejects(() => promise, WsError);
  assertEquals(error.kind, kind, error.message);
  assertMatch(error.message, message);
  return error;
}

/** All that an iterable gives, and the error that ends it, if any. */
export async function drain(iterable, each) {
  const items = [];
  try {
    for await (const item of iterable) {
      items.push(item);
      if (each) await each(item);
    }
    return { items, error: null };
  } catch (error) {
    return { items, error };
  }
}

/** A chunk as [flags, offset, bytesleft, its text]. */
export function row(chunk) {
  const { flags, offset, bytesleft, len } = wsMeta(chunk);
  assertEquals(len, chunk.length);
  return [flags, offset, bytesleft, text(chunk)];
}

/** A stream that the test feeds by hand. */
export function manualStream() {
  const manual = { cancelled: null };
  manual.stream = new ReadableStream({
    start: (controller) => void (manual.controller = controller),
    cancel: (reason) => void (manual.cancelled = { reason }),
  });
  return manual;
}

export const projectPath = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const IMPORT_MAP = ["--import-map", projectPath("tests/offline/import_map.json")];

/** The environment without proxy variables, so that a child reaches loopback directly. */
export function plainEnv(more = {}) {
  const entries = Object.entries(Deno.env.toObject()).filter(([name]) => !/_proxy$/i.test(name));
  // A Deno that runs long enough asks for its newest version, through a test's proxy too.
  const quiet = { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" };
  return { clearEnv: true, env: { ...Object.fromEntries(entries), ...quiet, ...more } };
}

/** Starts a program with its output piped, in `plainEnv`. */
export function spawn(command, args, stdin, { env, ...options } = {}) {
  const pipes = { stdin, stdout: "piped", stderr: "piped" };
  return new Deno.Command(command, { args, ...pipes, ...plainEnv(env), ...options }).spawn();
}

/** Runs a program to its end, for at most three minutes. */
export async function run(command, args, options) {
  const child = spawn(command, args, "null", options);
  const timer = setTimeout(() => child.kill("SIGKILL"), 180_000);
  const { code, stdout, stderr } = await child.output();
  clearTimeout(timer);
  return { code, stdout: text(stdout), stderr: text(stderr) };
}

/** Like `run`, but the program must succeed. Returns its output. */
export async function output(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  assertEquals(code, 0, stdout + stderr);
  return stdout;
}

export async function tempDir() {
  const path = await Deno.makeTempDir();
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}
