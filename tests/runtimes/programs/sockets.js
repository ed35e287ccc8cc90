// Jobs that depend on the runtime's sockets: sockets.js JOB URL [OPTIONS].

import process from "node:process";
import { connect } from "../../../mod.ts";
import { nodeDial } from "../../../node.ts";

const [job, url, json = "{}"] = process.argv.slice(2);
const options = { ...JSON.parse(json), dial: nodeDial };
const cue = () => new Promise((resolve) => process.stdin.once("data", resolve));

await {
  /** Reads nothing until a line comes on stdin. */
  async download() {
    const ws = await connect(url, options);
    await cue();
    let size = 0;
    await ws.perform((chunk) => void (size += chunk.length));
    console.log(`received ${size}`);
  },

  /** Prints how many MiB the socket has taken when a line comes on stdin. */
  async upload() {
    const ws = await connect(url, options), block = new Uint8Array(2 ** 20);
    let count = 0;
    (async () => {
      for (; count < 256; count++) await ws.send(block);
    })().catch(() => {});
    console.log("sending");
    await cue();
    console.log(`sent ${count}.`);
    ws.abort();
  },

  /** Writes until that fails, and only then reads. */
  async lateRead() {
    const { hostname, port } = new URL(url), { signal } = new AbortController();
    const tls = options.tls ?? false;
    const conn = await nodeDial({ hostname, port: Number(port), tls, signal });
    await cue();
    try {
      while (true) await conn.write(new Uint8Array(1));
    } catch { /* as expected */ }
    let size = 0;
    try {
      for await (const chunk of conn.readable) size += chunk.length;
    } catch { /* the reset comes after the data */ }
    console.log(`received ${size}.`);
  },

  /** Prints whether the buffer behind one connection's message holds another's. */
  async neighbours() {
    const buffers = [];
    for (const text of ["secret".repeat(99), "hi"]) {
      const ws = await connect(url, options);
      await ws.send(text);
      await ws.perform((chunk) => void (buffers.push(chunk.buffer), ws.close()));
    }
    console.log(new TextDecoder().decode(buffers.at(-1)).includes("secret"));
  },
}[job]();
process.exit(0);
