// @ts-nocheck: tests have no types
// Clients that do not read, and handlers that do not.

import { assertEquals, assertMatch } from "@std/assert";
import { Room } from "../../server.ts";
import { Op } from "../support/frames.ts";
import { upgradeRequest } from "../support/peer.ts";
import { sleep, until } from "../support/util.ts";
import { started } from "./started.ts";

async function open(server) {
  const peer = await server.peer();
  await peer.write(upgradeRequest());
  await peer.head();
  return peer;
}

Deno.test("clients that send 12 MB to an echo and never read lose their places", async () => {
  await using server = await started({ keepAlive: 1000, maxConnections: 3 }, async (ws) => {
    for await (const message of ws.messages()) await ws.send(message);
  });
  const peers = [await open(server), await open(server), await open(server)];
  assertMatch(await server.ask(upgradeRequest()), /^HTTP\/1.1 503/);
  const sending = peers.map(async (peer) => {
    const frame = peer.encode(Op.BINARY, new Uint8Array(100_000));
    for (let i = 0; i < 120; i++) await peer.writeAll(frame);
  }).map((sent) => sent.catch(() => {}));
  await until(() => server.clientErrors.length === 4, 60_000);
  assertEquals(
    server.clientErrors.slice(1).map(({ error }) => error.kind),
    Array(3).fill("timeout"),
  );
  assertMatch(await server.ask(upgradeRequest()), /^HTTP\/1.1 101/);
  assertEquals(server.errors, []);
  for (const peer of peers) peer.close();
  await Promise.all(sending);
});

const keepAlive = { interval: 100, timeout: 60_000 };

async function sendManyThenPing(ws) {
  for (let i = 0; i < 5000; i++) ws.send(String(i).padEnd(100));
  await ws.ping();
}

Deno.test("onError hears once of a handler that never reads, which loses nothing", async () => {
  const reports = [], room = new Room();
  const onError = (...report) => reports.push(report);
  await using server = await started({ keepAlive, onError }, async (ws) => {
    room.add(ws);
    await ws.closed;
  });
  await using ws = await server.connect();
  const answered = sendManyThenPing(ws);
  await until(() => reports.length > 0);
  await sleep(5 * keepAlive.interval);
  const [[error, member]] = reports;
  assertEquals([reports.length, room.has(member)], [1, true]);
  assertMatch(error.message, /`await ws\.perform\(\(\) => \{\}\)`/);
  for (let i = 0; i < 5000; i++) assertEquals(Number(await member.nextMessage()), i);
  await answered;
});

Deno.test("a handler that ends with perform answers a PING and a CLOSE behind messages", async () => {
  await using server = await started({ keepAlive }, (ws) => ws.perform(() => {}));
  const ws = await server.connect();
  await sendManyThenPing(ws);
  assertEquals([(await ws.close(4000)).code, server.errors], [4000, []]);
});

Deno.test("a handler that has read once, or gets little, is not told to read", async () => {
  await using server = await started({ keepAlive }, async (ws, { signal }) => {
    if (ws.url.endsWith("/once")) await ws.nextMessage();
    await new Promise((resolve) => signal.addEventListener("abort", resolve));
  });
  const [once, little] = [await server.connect("/once"), await server.connect()];
  sendManyThenPing(once).catch(() => {});
  await little.send("hello");
  await sleep(5 * keepAlive.interval);
  assertEquals(server.errors, []);
  for (const ws of [once, little]) ws.abort();
});

Deno.test("past maxConnections, a slow request is dropped, and a slow fetch is not", async () => {
  const fetch = () => sleep(2500).then(() => new Response("late"));
  await using server = await started({ maxConnections: 0, openTimeout: Infinity, fetch });
  const slow = await server.peer();
  await slow.write("POST / HTTP/1.0\r\nContent-Length: 2\r\n\r\na");
  assertMatch(await server.ask("GET / HTTP/1.0\r\n\r\n"), /late$/);
  assertEquals((await slow.rest()).length, 0);
  assertMatch(server.clientErrors[0].error.message, /maxConnections, and the request took/);
});
