// Tries each feature that depends on the runtime's version: features.js SETUP. Prints "ok" or the
// error's message for each. It imports the package by name, and keeps to the syntax of Node 20.

import { once } from "node:events";
import http from "node:http";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import * as wsmeta from "@wsmeta/ws";
import { permessageDeflate } from "@wsmeta/ws/deflate";
import { acceptUpgrade, nodeDial } from "@wsmeta/ws/node";
import { serve } from "@wsmeta/ws/server";
import { portableJob } from "./portable_job.js";

const { size, plain, secure, selfSigned, proxy, unixSocket, caCerts, self } = JSON.parse(
  process.argv[2],
);
const job = (url, options) => portableJob(wsmeta, url, size, { dial: nodeDial, ...options });

async function sharePort() {
  const server = http.createServer().on("upgrade", (...upgrade) => {
    acceptUpgrade(...upgrade).then((ws) => ws.readable.pipeTo(ws.writable)).catch(failed);
  });
  let failed;
  const failure = new Promise((_, reject) => failed = reject);
  await once(server.listen(0, "127.0.0.1"), "listening");
  await Promise.race([failure, echo(`ws://127.0.0.1:${server.address().port}`)]);
}

/** A handler that dawdles makes the socket pause and resume, inside messages. */
async function pauseAndResume(source) {
  const server = await serve(source, async (ws) => {
    for await (const message of ws.messages()) {
      await sleep(1);
      await ws.send(message);
    }
  });
  if (source.server) await once(source.server.listen(0, "127.0.0.1"), "listening");
  const ws = await wsmeta.connect(`ws://127.0.0.1:${server.address.port}`, { dial: nodeDial });
  const texts = Array.from({ length: 50 }, (_, i) => String(i).padEnd(100_000, `${i} `));
  for (const text of texts) ws.send(text);
  for (const text of texts) {
    if (await ws.nextMessage() !== text) throw new Error("the echo is wrong");
  }
  await ws.close();
}

async function echo(url) {
  const ws = await wsmeta.connect(url, { dial: nodeDial, openTimeout: 9000 });
  const text = "héllo".repeat(999_999);
  ws.send(text);
  if ((await ws.messages().next()).value !== text) throw new Error("the echo is wrong");
  await ws.close();
}

const FEATURES = {
  ws: () => job(plain),
  wss: () => job(secure, { tls: { caCerts } }),
  compression: () => job(secure, { tls: { caCerts }, compression: permessageDeflate() }),
  unixSocket: () => job("ws://localhost/", { unixSocket }),
  connectTo: () =>
    job("wss://localhost/", {
      tls: { caCerts },
      connectTo: { hostname: "127.0.0.1", port: Number(new URL(secure).port) },
    }),
  httpsProxy: () => job(plain, { proxy, proxyTls: { caCerts } }),
  tlsInTls: () => job(secure, { proxy, proxyTls: { caCerts }, tls: { caCerts } }),
  defaultDial: () => job(plain, { dial: undefined }),
  selfSigned: () => job(selfSigned, { tls: { caCerts: [self] } }),
  insecure: () => job(selfSigned, { tls: { insecure: true } }),
  acceptUpgrade: sharePort,
  serve: () => pauseAndResume({ port: 0 }),
  serveOnHttp: () => pauseAndResume({ server: http.createServer() }),
};
const outcomes = {};
for (const [name, feature] of Object.entries(FEATURES)) {
  outcomes[name] = await (async () => await feature())().then(() => "ok", (error) => error.message);
}
console.log(JSON.stringify(outcomes));
process.exit(0);
