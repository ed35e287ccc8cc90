// The other clients, each used in its fastest way: senders queue without waiting.

import { once } from "node:events";
import { gaveUp, respondByEvents, responder } from "./respond.mjs";

async function npmWs(job) {
  const { WebSocket } = await import(globalThis.Deno ? "./npm_ws.mjs" : job.ws);
  const socket = new WebSocket(job.url, { perMessageDeflate: job.deflate ?? false, maxPayload: 0 });
  socket.on("error", ({ message }) => gaveUp(message));
  await once(socket, "open");
  const options = { compress: job.job === "send" }, decodes = job.name === "npm ws";
  const respond = responder(job, (data) => socket.send(data, options));
  socket.on("message", (bytes, binary) => {
    respond(bytes.length, decodes && !binary ? bytes.toString() : bytes);
  });
}

async function webSocketStream(job) {
  const { readable, writable } = await new WebSocketStream(job.url).opened;
  const writer = writable.getWriter(), respond = responder(job, (data) => writer.write(data));
  const sink = new WritableStream({ write: (message) => respond(message.length) });
  await readable.pipeTo(sink).catch(({ message }) => gaveUp(message));
}

export function run(job) {
  if (job.name === "WebSocketStream") return webSocketStream(job);
  if (job.name.startsWith("npm ws")) return npmWs(job);
  return respondByEvents(job, new WebSocket(job.url));
}
