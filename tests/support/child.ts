// @ts-nocheck: tests have no types
import { spawn, until } from "./util.ts";

/** A program that runs beside the test. Disposal ends it, if it has not ended. */
export function start(command, args, options) {
  const process = spawn(command, args, "piped", options);
  const printed = { stdout: "", stderr: "" }, stdin = process.stdin.getWriter();
  const readers = { stdout: process.stdout.getReader(), stderr: process.stderr.getReader() };
  const reading = Object.entries(readers).map(async ([name, reader]) => {
    const decoder = new TextDecoder();
    for (let next; !(next = await reader.read()).done;) {
      printed[name] += decoder.decode(next.value, { stream: true });
    }
  });
  let running = true;
  const ended = Promise.all([process.status, ...reading]).then((
    [{ code }],
  ) => (running = false, { code, ...printed }));
  const deadline = setTimeout(() => process.kill("SIGKILL"), 180_000);
  return {
    stdin,
    ended,
    kill: (signal) => process.kill(signal),
    closeStdout: () => readers.stdout.cancel(),
    /** The first match in what it has printed, on either stream. */
    async printed(pattern) {
      const find = () => pattern.exec(printed.stdout + printed.stderr);
      await until(() => find() || !running, 30_000);
      if (!find()) {
        throw new Error(
          `it ended without printing ${pattern}:\n${printed.stdout}${printed.stderr}`,
        );
      }
      return find()[0];
    },
    async [Symbol.asyncDispose]() {
      clearTimeout(deadline);
      try {
        process.kill();
      } catch { /* It has ended, though its output may not be read to the end yet. */ }
      await Promise.all([ended, stdin.abort().catch(() => {})]);
    },
  };
}
