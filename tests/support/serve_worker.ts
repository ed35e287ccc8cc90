// @ts-nocheck: tests have no types
import { start } from "./child.ts";
import { prepareWorker, WORKERD } from "./runtimes.ts";
import { tempDir } from "./util.ts";

/** Serves a Worker on loopback, and resolves once it listens. `options` are `prepareWorker`'s. */
export async function serveWorker(entry, options) {
  await using directory = await tempDir();
  const more = `sockets = [(name = "http", address = "127.0.0.1:0", service = "main")]`;
  const config = await prepareWorker(directory.path, entry, { ...options, more });
  const child = start(WORKERD, ["serve", config, "--control-fd=1"]);
  return { ...child, url: `http://127.0.0.1:${await child.printed(/(?<="port":)\d+(?=\D)/)}/` };
}
