// wsmeta's servers.

import { permessageDeflate } from "../../deflate.ts";
import { Room, serve } from "../../server.ts";
import { broadcaster } from "./respond.mjs";

function handlerOf(job) {
  if (job.name === "serve, pipeTo") return (ws) => ws.readable.pipeTo(ws.writable);
  if (job.name === "serve") {
    return async (ws) => {
      for await (const message of ws.messages()) await ws.send(message);
    };
  }
  const room = new Room(), broadcast = broadcaster(job, (text) => room.send(text));
  return async (ws) => {
    room.add(ws);
    for await (const _ of ws.messages()) broadcast();
  };
}

export async function listen(job) {
  const { address } = await serve({
    port: 0,
    compression: job.deflate && permessageDeflate({ serverNoContextTakeover: true, threshold: 0 }),
    // The load would take a PING for a message.
    keepAlive: { interval: 600_000 },
  }, handlerOf(job));
  return address.port;
}
