// The other clients, each used in its fastest way: senders queue without waiting.

import { once } from "node:events";
import { respondByEvents, responder } from "./respond.mjs";

async function npmWs(job) {
  const { WebSocket } = await import(globalThis.Deno ? "./npm_ws.mjs" : job.ws);
  const socket = new WebSocket(job.url, { perMessageDeflate: job.deflate ?? false });
  await once(socket, "open");
  const options = { compress: job.job === "send" }, decodes = job.name === "npm ws";
  const respond = responder(job, (data) => socket.send(data, options));
  socket.on("message", (bytes, binary) => {
    respond(bytes.length, decodes && !binary ? bytes.toString() : bytes);
  });
}

/** Moves the same bytes and parses none. Its count is the bytes over those of a frame. */
async function bareSocket({ job, url, size, messages }) {
  const { frame, header, Op } = await import("../../tests/support/frames.ts");
  const { Peer, upgradeRequest } = await import("../../tests/support/peer.ts");
  const conn = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(url).port) });
  const peer = new Peer(conn, true);
  await peer.write(upgradeRequest());
  await peer.head();
  await peer.send(Op.TEXT, "ready");
  if (job === "send") {
    const one = frame(Op.BINARY, messages[0], { masked: true });
    const block = new Uint8Array(one.length * messages.length).map((_, i) => one[i % one.length]);
    for (let order; (order = await peer.frame());) {
      const total = Number(new TextDecoder().decode(order.payload)) * one.length;
      for (let sent = 0, at; sent < total;) {
        sent += await conn.write(block.subarray(at = sent % block.length, at + total - sent));
      }
    }
    return;
  }
  const buffer = new Uint8Array(2 ** 18), wire = header(0, size).length + size;
  for (let total = 0, read; (read = await conn.read(buffer)) !== null;) {
    // Only the empty message has a zero for its second byte.
    if ((total += read) % wire !== 2 || buffer[read - 1] !== 0) continue;
    await peer.send(Op.TEXT, `${(total - 2) / wire}`);
    total = 0;
  }
}

export function run(job) {
  if (job.name === "bare socket") return bareSocket(job);
  if (job.name.startsWith("npm ws")) return npmWs(job);
  return respondByEvents(job, new WebSocket(job.url));
}
