// @ts-nocheck: tests have no types
// A server that ends each connection in the way that its path names. It says its port, which may be
// given, and answers each line with the times at which clients of /stay came.

import { once } from "node:events";
import net from "node:net";
import { closePayload, frame, Op, parseFrames } from "../support/frames.ts";
import { switching } from "../support/peer.ts";
import { answerLines } from "../support/programs/answer_lines.mjs";

const arrivals = [];

/** Answers PINGs and a CLOSE, as a server does whose feed has stopped. */
function answerControls(socket) {
  socket.on("data", (bytes) => {
    for (const { opcode, payload } of parseFrames(bytes).frames) {
      if (opcode === Op.PING) socket.write(frame(Op.PONG, payload));
      if (opcode === Op.CLOSE) socket.end(frame(Op.CLOSE, payload));
    }
  });
}

/** What follows the 101 and one message. The client answers that message. */
const ENDINGS = {
  clean: (socket) => socket.end(frame(Op.CLOSE, closePayload(1000))),
  reset: (socket) => socket.resetAndDestroy(),
  silent() {},
  stalled: answerControls,
  cut: (socket) => socket.end(frame(Op.BINARY, new Uint8Array(90_000)).subarray(0, 40_000)),
  stay(socket) {
    arrivals.push(Date.now());
    answerControls(socket);
  },
};

const server = net.createServer({ noDelay: true }, (socket) => {
  socket.on("error", () => {}).once("data", (bytes) => {
    const request = `${bytes}`, [, ending] = /^GET \/(\w+)/.exec(request);
    if (ending === "unanswered") return;
    if (ending === "unavailable") return socket.end("HTTP/1.1 503 Unavailable\r\n\r\n");
    socket.write(switching(request));
    socket.write(frame(Op.TEXT, "tick"));
    socket.once("data", () => ENDINGS[ending](socket));
  });
});
const port = Number(Deno.args[0] ?? 0);
await once(server.listen({ host: "127.0.0.1", port, backlog: 4096 }), "listening");
await answerLines(server.address().port, () => arrivals);
