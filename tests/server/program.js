// The server of this folder's tests: program.js JSON, with `serve`'s options and `onHttp`. The path
// says what a connection does. It never calls exit, so it ends only if nothing is left running.

import http from "node:http";
import https from "node:https";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { permessageDeflate } from "../../deflate.ts";
import { serve } from "../../server.ts";

const { onHttp, tls, ...options } = JSON.parse(process.argv[2]);
const say = (line) => console.log(`${line}.`);
const pathOf = ({ url }) => new URL(url).pathname;

function fail(message) {
  throw new Error(message);
}

const VERDICTS = {
  "/nobody": () => undefined,
  "/private": () => new Response("Who are you?", { status: 401 }),
  "/bad-authorize": () => fail("from authorize"),
  "/hesitate": ({ signal }) => {
    say("hesitating");
    signal.addEventListener("abort", () => say("request aborted"));
    return sleep(60_000, true, { signal });
  },
};

function authorize(request, answer, peer) {
  answer.headers.set("x-url", request.url);
  return (VERDICTS[pathOf(request)] ?? (() => peer))(request);
}

function fetch(request) {
  if (request.method === "POST") return new Response(request.body);
  if (pathOf(request) === "/relay") return globalThis.fetch(new URL(request.url).search.slice(1));
  if (pathOf(request) === "/bad-fetch") fail("from fetch");
  return new Response(pathOf(request) === "/large" ? "x".repeat(300_000) : "A page");
}

function onError(error, ws) {
  say(`error${ws ? ` at ${pathOf(ws)}` : ""}: ${error.message}`);
  if (error.message === "for onError") fail("from onError");
}

const HANDLERS = {
  async "/"(ws) {
    for await (const message of ws.messages()) await ws.send(message);
  },
  "/peer": (ws, { data }) => ws.send(JSON.stringify(data)),
  "/count": (ws) => ws.send(String(server.connections.size)),
  "/throw": (ws) => (ws.send("last"), fail("from the handler")),
  "/bad-onError": () => Promise.reject(new Error("for onError")),
  "/wait": (_ws, { signal }) => sleep(60_000, null, { signal }),
  /** Sends numbered messages until a send fails, and says how many were accepted. */
  async "/feed"(ws) {
    let accepted = 0;
    try {
      for (;; accepted++) await ws.send(String(accepted).padEnd(2000));
    } finally {
      say(`${new URL(ws.url).search} accepted ${accepted}`);
    }
  },
  async "/shutdown"(ws) {
    server.shutdown(JSON.parse(await ws.nextMessage()));
  },
};

let source = { port: 0, tls, fetch };
if (onHttp) {
  const page = (request, response) =>
    request.method === "POST" ? request.pipe(response) : response.end("A page");
  source = { server: tls ? https.createServer(tls, page) : http.createServer(page) };
  await new Promise((resolve) => source.server.listen(0, "127.0.0.1", resolve));
}
const server = await serve(
  { ...source, authorize, onError, compression: permessageDeflate(), ...options },
  (ws, context) => HANDLERS[pathOf(ws)](ws, context),
);
say(`port ${server.address.port}`);
await server.finished;
say(`finished with ${server.connections.size}`);
source.server?.close();
