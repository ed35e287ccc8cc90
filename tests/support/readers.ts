// @ts-nocheck: tests have no types
import { WsFlag, wsMeta } from "../../mod.ts";

const isData = (meta) => meta.flags < WsFlag.CLOSE;

/** Each way to receive, calling `each` with the data, and waiting for what that returns. */
export const READERS = {
  readable: (ws, each) => ws.readable.pipeTo(new WritableStream({ write: each })),
  async "for await"(ws, each) {
    for await (const chunk of ws.readable) await each(chunk);
  },
  perform: (ws, each) => ws.perform((chunk) => isData(wsMeta(chunk)) && each(chunk)),
  "perform with reuseBuffer": (ws, each) =>
    ws.perform((chunk) => isData(wsMeta(chunk)) && each(chunk), { reuseBuffer: true }),
  async recv(ws, each) {
    const buffer = new Uint8Array(50_000);
    for (let meta; (meta = await ws.recv(buffer));) {
      if (isData(meta)) await each(buffer.slice(0, meta.len));
    }
  },
  async messages(ws, each) {
    for await (const message of ws.messages()) await each(message);
  },
  async nextMessage(ws, each) {
    for (let message; (message = await ws.nextMessage()) !== null;) await each(message);
  },
  async streams(ws, each) {
    for await (const { body } of ws.streams()) for await (const chunk of body) await each(chunk);
  },
};
