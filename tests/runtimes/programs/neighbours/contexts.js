// Four clients, each opened and read inside its own AsyncLocalStorage context.

import { AsyncLocalStorage } from "node:async_hooks";
import { connect } from "../../../../mod.ts";
import { WebSocket } from "../../../../websocket.ts";

const READERS = {
  perform: async (url, options, sink) => (await connect(url, options)).perform(sink),
  pipeTo: async (url, options, write) =>
    (await connect(url, options)).readable.pipeTo(new WritableStream({ write })),
  onmessage: (url, options, onmessage) =>
    new Promise((onclose) => Object.assign(new WebSocket(url, options), { onmessage, onclose })),
};

/** Takes 20 ms. The count ends it where the clock stands still, as in workerd. */
function compute() {
  for (let end = performance.now() + 20, i = 0; performance.now() < end && i < 1e6; i++);
}

/** For each way to read, how many calls of the sinks saw a store other than their own. */
export async function countForeignStores(url, options) {
  const storage = new AsyncLocalStorage(), counts = {};
  for (const [name, read] of Object.entries(READERS)) {
    let calls = 0, foreign = 0;
    const client = (id) =>
      read(url, options, () => {
        if (storage.getStore() !== id) foreign++;
        if (++calls === 50) compute();
      });
    await Promise.all([1, 2, 3, 4].map((id) => storage.run(id, client, id)));
    counts[name] = calls >= 480 ? foreign : `only ${calls} calls`;
  }
  return JSON.stringify(counts);
}
