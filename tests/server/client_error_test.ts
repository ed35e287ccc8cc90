// @ts-nocheck: tests have no types
import { assert, assertEquals, assertMatch } from "@std/assert";
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { WsError } from "../../mod.ts";
import { Op, text } from "../support/frames.ts";
import { SERVER_CERT, upgradeRequest } from "../support/peer.ts";
import { sleep, until } from "../support/util.ts";
import { started } from "./started.ts";

const GOOD = upgradeRequest();

/** Runs `script` as the one client of a server, and returns the one error that this gives. */
async function errorOf(options, script, handler) {
  const server = await started(options, handler), peer = await server.peer();
  const { port } = peer.conn.localAddr;
  await script(peer);
  await peer.rest().catch(() => peer.close());
  await until(() => server.clientErrors.length > 0);
  await server.shutdown();
  assertEquals(server.clientErrors.map(({ peer }) => peer), [{ hostname: "127.0.0.1", port }]);
  const [{ error }] = server.clientErrors;
  assert(error instanceof WsError);
  return error;
}

Deno.test("onClientError hears once of a refusal, with its status and its rule", async () => {
  const fetch = () => Promise.reject(new Error("a bug"));
  for (
    const [options, request, status, rule] of [
      [{}, "nonsense\r\n", 400, /request line is malformed/],
      [{}, GOOD.replace("13", "8"), 426, /Version is not 13/],
      [{}, "GET / HTTP/1.0\r\n\r\n", 426, /lacks "Upgrade/],
      [{}, upgradeRequest("a: b\r\n".repeat(300)), 431, /256 headers/],
      [{ maxConnections: 0 }, GOOD, 503, /maxConnections/],
      [{ authorize: () => null }, GOOD, 403, /authorize refused/],
      [{ authorize: () => new Response("", { status: 429 }) }, GOOD, 429, /authorize refused/],
      [{ authorize: fetch }, GOOD, 500, /authorize failed: a bug/],
      [{ fetch }, "GET / HTTP/1.0\r\n\r\n", 500, /fetch failed: a bug/],
      [{ fetch }, "PUT / HTTP/1.0\r\nContent-Length: 99999\r\n\r\n", 413, /64 KiB/],
    ]
  ) {
    const error = await errorOf(options, (peer) => peer.write(request));
    assertEquals(error.response.status, status);
    assertMatch(error.message, rule);
  }
});

Deno.test("a Host that a proxy has changed is named to the operator, and not to the client", async () => {
  const error = await errorOf({}, async (peer) => {
    await peer.write(
      upgradeRequest("Origin: https://example.com\r\n").replace("localhost", "inner"),
    );
    assertMatch(text(await peer.rest()), /^HTTP\/1.1 403(?!.*inner)/s);
  });
  assertMatch(error.message, /example\.com.*Host is inner.*proxy.*origins/);
});

Deno.test("onClientError hears once of a handshake or a connection that fails", async () => {
  const opened = (script) => async (peer) => {
    await peer.write(GOOD);
    await peer.head();
    await script(peer);
  };
  const read = (ws) => Array.fromAsync(ws.messages());
  for (
    const [options, script, kind, handler = read] of [
      [{ openTimeout: 50 }, () => {}, "timeout"],
      [{}, (peer) => peer.write("GET /").then(() => peer.conn.closeWrite()), "handshake"],
      [{}, opened((peer) => peer.send(3)), "protocol"],
      [{ maxMessageSize: 1 }, opened((peer) => peer.send(Op.TEXT, "ab")), "limit"],
      [{}, opened((peer) => peer.conn.closeWrite()), "closed"],
      [{ keepAlive: { interval: 20, timeout: 20 } }, opened(() => {}), "timeout"],
      [{}, opened(() => {}), "closed", (ws) => ws.abort("enough")],
    ]
  ) assertEquals((await errorOf(options, script, handler)).kind, kind);
  assertEquals(
    (await errorOf({ tls: SERVER_CERT }, (peer) => peer.write(GOOD))).response,
    undefined,
  );
});

Deno.test("onClientError hears of a path that a shared server does not serve", async () => {
  await using server = http.createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const error = await errorOf({ server, path: "/feed" }, (peer) => peer.write(GOOD));
  assertEquals(error.response.status, 404);
  assertMatch(error.message, /path \/chat/);
});

Deno.test("a page, a clean close and a handler's throw are no client's errors", async () => {
  const server = await started(
    { fetch: () => new Response("", { status: 404 }) },
    (ws) => ws.url.endsWith("/throw") ? Promise.reject(new Error("a bug")) : ws.closed,
  );
  await server.ask("GET / HTTP/1.0\r\n\r\n");
  await (await server.connect()).close(4000);
  await (await server.connect("/throw")).closed;
  await server.shutdown();
  assertEquals([server.clientErrors, server.errors.length], [[], 1]);
});

Deno.test("an onClientError that throws or hangs harms no other client", async () => {
  const logged = [], { error } = console, failure = new Error("a bug");
  const throws = () => {
    throw failure;
  };
  console.error = (...line) => logged.push(line.slice(0, 2));
  try {
    for (const hook of [throws, () => Promise.reject(failure), () => new Promise(() => {})]) {
      let calls = 0;
      const onClientError = () => (calls++, hook());
      await using server = await started({ onClientError, maxConnections: 1 });
      assertMatch(await server.ask("nonsense\r\n"), /^HTTP\/1.1 400/);
      await until(() => calls === 1);
      (await server.connect()).abort();
      await until(() => calls === 2);
      assertMatch(await server.ask(GOOD), /^HTTP\/1.1 101/);
    }
  } finally {
    console.error = error;
  }
  assertEquals(logged, Array(4).fill(["onClientError failed:", failure]));
});

Deno.test("a reset that a send meets first is one error, and not the handler's fault", async () => {
  const thrown = [];
  await using server = await started({}, async (ws) => {
    try {
      while (true) await ws.send(new Uint8Array(20_000));
    } catch (error) {
      throw thrown[thrown.push(error) - 1];
    } finally {
      await sleep(20);
    }
  });
  await Promise.all(Array.from({ length: 40 }, async () => {
    const socket = net.connect(server.address.port, "127.0.0.1");
    socket.write(GOOD);
    await once(socket, "data");
    await once(socket.resetAndDestroy(), "close");
  }));
  await until(() => server.clientErrors.length === 40);
  await server.shutdown();
  assertEquals([server.errors, thrown.length], [[], 40]);
  assert(server.clientErrors.every(({ error }) => thrown.includes(error)));
});
