// @ts-nocheck: tests have no types
import { startWorker } from "../support/line_worker.ts";
import { IMPORT_MAP, output, projectPath } from "../support/util.ts";

/** For the listener, the pipes and the runtime's own. */
const SPARE_FILES = 100;

/** Starts a program of this folder. */
export const program = (name, ...args) =>
  startWorker([
    ...[Deno.execPath(), "run", "-A", "-q", ...IMPORT_MAP],
    ...[projectPath(`tests/soak/${name}.ts`), ...args],
  ]);

/** Deno raises its soft limit to the hard one, and its children inherit that. */
export async function checkFileLimit(connections) {
  const limit = Number(await output("sh", ["-c", "ulimit -n"])), needed = connections + SPARE_FILES;
  if (limit < needed) {
    throw new Error(
      `Cannot hold ${connections} connections: a process may open ${limit} files, and the server ` +
        `needs ${needed}. Raise the hard limit (ulimit -Hn).`,
    );
  }
}

/** Starts `count` processes of clients. Returns a function that makes each of them take a step. */
export async function startClients(stack, count, url, connections) {
  const groups = Array.from(
    { length: count },
    () => stack.use(program("clients", url, `${connections / count}`)),
  );
  await Promise.all(groups.map((group) => group.answer()));
  return (...step) => Promise.all(groups.map((group) => group.ask(step)));
}
