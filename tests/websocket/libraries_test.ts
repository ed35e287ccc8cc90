// @ts-nocheck: tests have no types
// Libraries that ask for a WebSocket class, each against its real server.

import { assert, assertEquals } from "@std/assert";
import { once } from "node:events";
import http from "node:http";
import { Aedes } from "npm:aedes@1.2.0";
import { buildSchema } from "npm:graphql@17.1.0";
import { createClient, makeServer } from "npm:graphql-ws@6.4.3";
import mqtt from "npm:mqtt@5.17.0";
import ReconnectingWebSocket from "npm:partysocket@1.3.0/ws";
import { Server } from "npm:socket.io@4.8.4";
import { io, WebSocket as Transport } from "npm:socket.io-client@4.8.4";
import { WebSocket } from "../../websocket.ts";
import { pattern } from "../support/frames.ts";
import { createWebSocketStream } from "../support/npm.ts";
import { echo, graphqlServer, wsServer } from "../support/servers.ts";

/** Our class with a header, which also shows the server that it is our class. */
class Authorized extends WebSocket {
  constructor(url, protocols) {
    super(url, protocols, { headers: { Authorization: "Bearer secret" }, proxy: false });
  }
}

Deno.test("graphql-ws subscribes, with an Authorization header", async () => {
  const graphql = makeServer({
    schema: buildSchema("type Query { none: Int } type Subscription { count: String }"),
    context: ({ extra }) => extra,
    roots: {
      subscription: {
        async *count(_args, { authorization }) {
          for (const n of [1, 2, 3]) yield { count: `${n} for ${authorization}` };
        },
      },
    },
  });
  await using server = await graphqlServer(graphql);
  const closed = Promise.withResolvers();
  const client = createClient({
    url: server.url,
    webSocketImpl: Authorized,
    on: { closed: closed.resolve },
  });
  const results = await Array.fromAsync(client.iterate({ query: "subscription { count }" }));
  assertEquals(
    results.map(({ data }) => data.count),
    [1, 2, 3].map((n) => `${n} for Bearer secret`),
  );
  assertEquals([(await closed.promise).code, (await server.closes[0])[0]], [1000, 1000]);
});

Deno.test("mqtt publishes and subscribes through aedes", async () => {
  const broker = await Aedes.createBroker();
  let socket;
  await using server = await wsServer((socket, request) =>
    broker.handle(createWebSocketStream(socket), request)
  );
  const client = await mqtt.connectAsync(server.url, {
    forceNativeWebSocket: true,
    createWebsocket: (url, protocols) => socket = new Authorized(url, protocols),
  });
  const closed = once(socket, "close");
  await client.subscribeAsync("news", { qos: 1 });
  const received = once(client, "message"), payload = pattern(300_000);
  await client.publishAsync("news", Buffer.from(payload), { qos: 1 });
  const [topic, bytes] = await received;
  assertEquals([topic, new Uint8Array(bytes), socket.protocol], ["news", payload, "mqtt"]);
  await client.endAsync();
  await closed;
  await new Promise((resolve) => broker.close(resolve));
});

Deno.test("socket.io-client exchanges text and bytes with socket.io", async () => {
  const listener = http.createServer(), server = new Server(listener);
  server.on(
    "connection",
    (socket) =>
      socket.on("echo", (data, reply) => reply([socket.handshake.headers.authorization, data])),
  );
  await once(listener.listen(0, "127.0.0.1"), "listening");
  let socket;
  class Ours extends Transport {
    createSocket(url, protocols) {
      socket = new Authorized(url, protocols);
      // Outside a browser, it would ask for "nodebuffer", which the standard does not have.
      socket.binaryType = "arraybuffer";
      return socket;
    }
  }
  const client = io(`ws://127.0.0.1:${listener.address().port}`, { transports: [Ours] });
  assertEquals(await client.emitWithAck("echo", "héllo"), ["Bearer secret", "héllo"]);
  assertEquals(
    new Uint8Array((await client.emitWithAck("echo", pattern(99_999)))[1]),
    pattern(99_999),
  );
  client.disconnect();
  await once(socket, "close");
  await server.close();
});

Deno.test("partysocket comes back after a drop", async () => {
  await using server = await wsServer((socket, { headers }) => {
    assert(headers.authorization);
    if (server.closes.length === 1) socket.once("message", () => socket.terminate());
    else echo(socket);
  });
  const socket = new ReconnectingWebSocket(server.url, [], {
    WebSocket: Authorized,
    minReconnectionDelay: 1,
  });
  socket.send("this one drops it");
  await new Promise((resolve) => socket.onclose = resolve);
  socket.send("this one waits");
  const [{ data }] = await once(socket, "message");
  assertEquals([data, server.closes.length], ["this one waits", 2]);
  socket.close();
  assertEquals(await server.closes[1], [1000, ""]);
});
