// main.js JOB [URL]: one job of neighbours_test.ts, in Deno, Node or Bun.

import process from "node:process";
import zlib from "node:zlib";
import { permessageDeflate } from "../../../../deflate.ts";
import { Room, serve } from "../../../../server.ts";
import { countForeignStores } from "./contexts.js";
import { handle } from "./handler.js";

/** Calls `onInput` with the size of each input that zlib is given. */
function watchZlib(onInput) {
  const handles = Object.getPrototypeOf(zlib.createDeflateRaw()._handle), { writeSync } = handles;
  handles.writeSync = function (...args) {
    // A call that has filled its output is followed by one for the rest of the same input.
    if (args[2] === 0) onInput(args[3]);
    return writeSync.apply(this, args);
  };
}

/** Sends 8 MiB to eight members, and prints the most MiB that were compressed between two timers. */
async function windows() {
  const MiB = 2 ** 20, compression = permessageDeflate(), room = new Room();
  const json = JSON.stringify(Array.from({ length: 1e6 }, (_, id) => ({ id }))).slice(0, 8 * MiB);
  let total = 0, sinceTimer = 0, most = 0;
  watchZlib((size) => {
    total += size;
    most = Math.max(most, sinceTimer += size);
    // So that a MiB uses up the budget of time on any machine.
    for (const end = performance.now() + 15 * size / MiB; performance.now() < end;);
  });
  const timer = setInterval(() => sinceTimer = 0, 1);
  const server = await serve({ port: 0, compression }, async (ws) => {
    if (room.add(ws).size === 8) room.send(json);
    await ws.closed;
    if (room.size > 0) return;
    clearInterval(timer);
    console.log(`compressed ${total / MiB}, at most ${most / MiB}.`);
  });
  console.log(`port ${server.address.port}.`);
}

const JOBS = {
  contexts: async (url) => console.log(await countForeignStores(url, { proxy: false })),
  async handler() {
    const server = await serve({ port: 0, onError() {} }, (ws) => handle(ws));
    console.log(`port ${server.address.port}.`);
  },
  windows,
};

await JOBS[process.argv[2]](process.argv[3]);
