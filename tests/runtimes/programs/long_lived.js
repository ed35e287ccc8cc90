// Jobs for the options of a client that runs for long: long_lived.js JOB URL [OPTIONS]. None calls
// process.exit, since some are about when the process ends by itself.

import process from "node:process";
import { connect } from "../../../mod.ts";
import { nodeDial } from "../../../node.ts";
import { serve } from "../../../server.ts";

const [job, url, json = "{}"] = process.argv.slice(2);
const options = JSON.parse(json, (key, value) => key === "dial" ? nodeDial : value);
const open = (address = url) => connect(address, { proxy: false, ...options });

await {
  /** Prints how the connection ends. */
  async ending() {
    const ws = await open();
    console.log(await ws.perform(() => {}).then(({ code }) => code, ({ kind }) => kind));
  },

  /** Prints the address, asking only after the end. */
  async address() {
    const ws = await open();
    ws.abort();
    console.log(JSON.stringify(ws.remoteAddress));
  },

  /** Prints what a handler sees of its client, and what `authorize` did. */
  async served() {
    const authorize = (_request, _answer, peer) => peer;
    const server = await serve(
      { port: 0, authorize },
      (ws, { data }) => ws.send(JSON.stringify([ws.remoteAddress, data])),
    );
    const ws = await open(`ws://127.0.0.1:${server.address.port}`);
    console.log(await ws.nextMessage());
    await server.shutdown();
  },

  /** Leaves a reader waiting, after some traffic. */
  async idle() {
    const ws = await open();
    ws.unref();
    ws.nextMessage();
    await ws.ping();
    console.log("pinged");
  },

  async queued() {
    const ws = await open();
    ws.unref();
    for (let i = 0; i < 24; i++) ws.send(new Uint8Array(2 ** 20));
  },

  async again() {
    const ws = await open();
    ws.unref();
    ws.ref();
    console.log(await ws.nextMessage());
    ws.abort();
  },

  async closing() {
    const ws = await open();
    ws.unref();
    console.log((await ws.close()).code);
  },
}[job]();
