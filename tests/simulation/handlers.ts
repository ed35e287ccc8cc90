// @ts-nocheck: tests have no types
// What a handler of `serve` does while its client stalls. Those that answer send each message back.

import { Room } from "../../server.ts";
import { bytesOf, compose } from "./transcript.ts";

/** Each gets the connection, its plan, the world, and the transcript of what it sends. */
export const HANDLERS = {
  async reading(ws, { pause }, world) {
    let pauses = 0;
    for await (const _message of ws.messages()) if (pauses++ < 5) await world.sleep(pause);
  },

  async echoing(ws) {
    for await (const message of ws.messages()) await ws.send(message);
  },

  piping: (ws) => ws.readable.pipeTo(ws.writable),

  async "in a room"(ws, { maxBuffered }) {
    const room = new Room({ maxBuffered }).add(ws);
    for await (const message of ws.messages()) room.send(message);
  },

  async sending(ws, { pause, size, count }, world, outbound) {
    for (let sent = 0; sent < count; sent++) {
      await ws.send(bytesOf(compose(outbound, false, size)));
      await world.sleep(pause);
    }
    await ws.closed;
  },

  idle: (ws) => ws.closed,
};

/** The handlers that never start a reader. */
export const NEVER_READ = ["sending", "idle"];
