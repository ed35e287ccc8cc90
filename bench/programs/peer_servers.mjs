// The other servers, each used in its fastest way. Each echoes a message, or answers it with a
// broadcast.

import { Buffer } from "node:buffer";
import { once } from "node:events";
import { broadcaster } from "./respond.mjs";

const hostname = "127.0.0.1";

function denosOwn(job) {
  const members = [];
  const broadcast = broadcaster(job, (text) => members.forEach((member) => member.send(text)));
  return Deno.serve({ hostname, port: 0, onListen() {} }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout: 0 });
    socket.binaryType = "arraybuffer";
    socket.onmessage = job.burst ? broadcast : ({ data }) => socket.send(data);
    if (job.burst) members.push(socket);
    return response;
  }).addr.port;
}

async function npmWs(job) {
  const { WebSocketServer } = await import(globalThis.Deno ? "./npm_ws.mjs" : job.ws);
  const perMessageDeflate = job.deflate ? { serverNoContextTakeover: true, threshold: 0 } : false;
  const server = new WebSocketServer({ host: hostname, port: 0, perMessageDeflate });
  const asText = { binary: false };
  const broadcast = broadcaster(job, (text) => {
    const bytes = Buffer.from(text);
    for (const member of server.clients) member.send(bytes, asText);
  });
  server.on("connection", (ws) => {
    // The load leaves without a CLOSE. It is the one that notices a missing message.
    ws.on("error", () => {}).on("message", job.burst ? broadcast : (data) => ws.send(data));
  });
  await once(server, "listening");
  return server.address().port;
}

function bunsOwn(job) {
  const compress = job.deflate === true;
  const broadcast = broadcaster(job, (text) => server.publish("all", text, compress));
  const server = Bun.serve({
    hostname,
    port: 0,
    fetch: (request) => void server.upgrade(request),
    websocket: {
      perMessageDeflate: compress,
      idleTimeout: 0,
      open: (ws) => void (job.burst && ws.subscribe("all")),
      message: job.burst ? broadcast : (ws, data) => void ws.send(data),
    },
  });
  return server.port;
}

const SERVERS = { "Deno's own": denosOwn, "npm ws": npmWs, "Bun's own": bunsOwn };

export const listen = (job) => SERVERS[job.name](job);
