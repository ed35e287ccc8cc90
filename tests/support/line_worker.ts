// @ts-nocheck: tests have no types
import { plainEnv } from "./util.ts";

/**
 * A program that takes and gives one JSON value a line, and ends when its input does. `failed`
 * rejects if it ends before disposal.
 */
export function startWorker([command, ...args], env = {}) {
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(command, { args, ...pipes, ...plainEnv(env) }).spawn();
  const input = child.stdin.getWriter();
  const output = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  const ended = Promise.all([child.status, new Response(child.stderr).text()]);
  const failed = ended.then(([{ code }, stderr]) => {
    throw new Error(`${command} ${args.join(" ")} ended with status ${code}:\n${stderr}`);
  });
  failed.catch(() => {});
  let unread = "";

  async function answer() {
    while (!unread.includes("\n")) unread += (await output.read()).value ?? await failed;
    const line = unread.slice(0, unread.indexOf("\n") + 1);
    unread = unread.slice(line.length);
    return JSON.parse(line);
  }

  return {
    failed,
    answer,
    async ask(value) {
      await input.write(new TextEncoder().encode(`${JSON.stringify(value)}\n`)).catch(() => failed);
      return await answer();
    },
    async [Symbol.asyncDispose]() {
      const timer = setTimeout(() => child.kill("SIGKILL"), 20_000);
      await input.close().catch(() => {});
      await ended;
      clearTimeout(timer);
      await output.cancel();
    },
  };
}
