// @ts-nocheck: tests have no types
// Other people's servers, on loopback.

import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { accept } from "../../mod.ts";
import { createProxy, WebSocketServer } from "./npm.ts";
import { Peer, scriptedServer, SERVER_CERT } from "./peer.ts";

export { closedPort } from "./ports.ts";

export const echo = (socket) =>
  socket.on("message", (data, binary) => socket.send(data, { binary }));

async function listenNode(server, scheme) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket)).on(
    "secureConnection",
    (socket) => sockets.add(socket),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  return {
    port,
    url: `${scheme}://127.0.0.1:${port}/`,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** npm ws. `tls` is true, or more options for node:https. */
export async function wsServer(onConnection = echo, { tls = false, ...options } = {}) {
  const server = tls ? https.createServer({ ...SERVER_CERT, ...tls }) : http.createServer();
  const closes = [];
  new WebSocketServer({ server, ...options }).on("connection", (socket, request) => {
    closes.push(
      new Promise((resolve) => socket.on("close", (code, reason) => resolve([code, `${reason}`]))),
    );
    onConnection(socket.on("error", () => {}), request);
  });
  const listening = await listenNode(server, tls ? "wss" : "ws");
  return {
    ...listening,
    closes,
    async [Symbol.asyncDispose]() {
      await listening[Symbol.asyncDispose]();
      await Promise.all(closes);
    },
  };
}

/** An echo server on Deno.upgradeWebSocket. */
export function denoServer({ tls = false } = {}) {
  const closes = [];
  const server = Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen() {},
    ...tls && SERVER_CERT,
  }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout: 0 });
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => socket.send(data);
    closes.push(
      new Promise((resolve) => socket.onclose = ({ code, reason }) => resolve([code, reason])),
    );
    return response;
  });
  const url = `${tls ? "wss" : "ws"}://127.0.0.1:${server.addr.port}/`;
  return { url, closes, [Symbol.asyncDispose]: () => server.shutdown() };
}

/** Our own server. Each of `results` is what `serve` gave, or the failure. */
export function ourServer(
  serve = (ws) => ws.readable.pipeTo(ws.writable),
  { tls, ...options } = {},
) {
  return scriptedServer(async ({ conn }) => serve(await accept(conn, options)), { tls });
}

/** npm proxy. `targets` lists what was asked for. */
export async function httpProxy(credentials) {
  const server = createProxy(http.createServer());
  const targets = [];
  server.on("connect", (request) => targets.push(request.url));
  if (credentials) {
    server.authenticate = ({ headers }) =>
      headers["proxy-authorization"] === `Basic ${btoa(credentials)}`;
  }
  return { ...await listenNode(server, "http"), targets };
}

/** A SOCKS5 server that connects to loopback only. `targets` lists [address type, address]. */
export function socksProxy(credentials) {
  const targets = [];
  const server = scriptedServer(async (peer) => {
    const counted = async () => String.fromCharCode(...await peer.bytes((await peer.bytes(1))[0]));
    await peer.bytes(1);
    const method = credentials ? "\x02" : "\x00";
    if (!(await counted()).includes(method)) return peer.write("\x05\xff");
    await peer.write(`\x05${method}`);
    if (credentials) {
      await peer.bytes(1);
      if (`${await counted()}:${await counted()}` !== credentials) return peer.write("\x01\x01");
      await peer.write("\x01\x00");
    }
    const type = (await peer.bytes(4))[3];
    targets.push([
      type,
      type === 3 ? await counted() : (await peer.bytes(type === 1 ? 4 : 16)).join("."),
    ]);
    const [high, low] = await peer.bytes(2);
    const conn = await Deno.connect({ hostname: "127.0.0.1", port: high << 8 | low }).catch(() =>
      null
    );
    await peer.write(conn ? "\x05\x00" : "\x05\x05", "\x00\x03\x05proxy\x00\x00");
    if (!conn) return;
    const target = new Peer(conn);
    const copy = async (from, to) => {
      const buffer = new Uint8Array(65536);
      for (let size; (size = await from.conn.read(buffer)) !== null;) {
        await to.write(buffer.subarray(0, size));
      }
    };
    await Promise.allSettled([
      copy(peer, target).finally(() => target.close()),
      copy(target, peer).finally(() => peer.close()),
    ]);
  });
  return { ...server, targets };
}

/** The other side of programs/portable_job.js. */
export function portableServer(size, tls = false) {
  return wsServer((socket, request) =>
    socket.on("message", (data, binary) => {
      if (`${data}` === "corrupt") return request.socket.write(Uint8Array.of(0xc1, 1, 0xff));
      if (`${data}` !== "big") return socket.send(data, { binary });
      socket.send(new Uint8Array(size).fill(7), { compress: false });
      socket.close(1000);
    }), { tls, perMessageDeflate: true });
}

/** Serves a `makeServer` of graphql-ws, whose `extra` is the request's headers. */
export const graphqlServer = (graphql) =>
  wsServer((socket, { headers }) => {
    const closed = graphql.opened({
      protocol: socket.protocol,
      send: (data) => socket.send(data),
      close: (code, reason) => socket.close(code, reason),
      onMessage: (listener) => socket.on("message", (data) => listener(`${data}`)),
    }, headers);
    socket.on("close", closed);
  });
