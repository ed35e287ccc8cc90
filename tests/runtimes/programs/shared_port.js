// A page and a WebSocket on one port: shared_port.js [CERTIFICATE AND KEY]. Prints the port.

import http from "node:http";
import https from "node:https";
import process from "node:process";
import { permessageDeflate } from "../../../deflate.ts";
import { wsMeta } from "../../../mod.ts";
import { acceptUpgrade } from "../../../node.ts";

function verify(request, answer) {
  if (request.url.endsWith("/private")) return new Response("Who are you?", { status: 401 });
  answer.headers.set("x-url", request.url);
  answer.headers.set("x-name", request.headers.get("x-name") ?? "");
}

/** Starts late, so that the sender must be held back. Answers with the size and the peak memory. */
async function swallow(ws) {
  let size = 0, peak = 0;
  const sample = () => peak = Math.max(peak, process.memoryUsage().rss);
  const sampling = setInterval(sample, 5);
  await new Promise((resolve) => setTimeout(resolve, 1000));
  await ws.perform((chunk) => {
    size += chunk.length;
    if (wsMeta(chunk).endOfMessage) ws.send(JSON.stringify({ size, peak: sample() }));
  }).finally(() => clearInterval(sampling));
}

const server = process.argv[2]
  ? https.createServer(JSON.parse(process.argv[2]))
  : http.createServer();
server.on("request", (_request, response) => response.end("A page"));
server.on("upgrade", (request, socket, head) => {
  const options = { verify, protocols: "chat", compression: permessageDeflate() };
  acceptUpgrade(request, socket, head, options)
    .then((ws) => request.url === "/swallow" ? swallow(ws) : ws.readable.pipeTo(ws.writable))
    .catch((error) => console.log(error.message));
});
server.listen(0, "127.0.0.1", () => console.log(`port ${server.address().port}.`));
