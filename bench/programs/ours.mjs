// wsmeta's clients, with validation on and `wsMeta` called on each chunk.

import { permessageDeflate } from "../../deflate.ts";
import { connect, WsFlag, wsMeta } from "../../mod.ts";
import { WebSocket } from "../../websocket.ts";
import { respondByEvents, responder } from "./respond.mjs";

export async function run(job, dial) {
  const { name, url, deflate } = job;
  // The feed would take a PING for a message, and on a slow machine a turn can be long in coming.
  const options = { proxy: false, dial, keepAlive: { interval: 600_000 } };
  if (name === "WebSocket class") return respondByEvents(job, new WebSocket(url, options));

  const ws = await connect(url, { ...options, compression: deflate && permessageDeflate() });
  const respond = responder(job, (data) => ws.send(data));
  const write = (chunk) => {
    const { flags, endOfMessage, offset, len } = wsMeta(chunk);
    if (endOfMessage && flags < WsFlag.CLOSE) respond(offset + len);
  };
  if (name === "pipeTo") await ws.readable.pipeTo(new WritableStream({ write }));
  else if (name === "for await") { for await (const chunk of ws.readable) write(chunk); }
  else if (name === "messages()" || name === "send") {
    for await (const message of ws.messages()) respond(message.length, message);
  } else await ws.perform(write, { reuseBuffer: name === "reuseBuffer" });
}
