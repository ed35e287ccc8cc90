// @ts-nocheck: tests have no types
// What is the same in every runtime, with Deno's sanitizers watching.

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { Response as UndiciResponse } from "npm:undici@6.29.2";
import { once } from "node:events";
import http from "node:http";
import { serve } from "../../server.ts";
import { text } from "../support/frames.ts";
import { CLIENT_CERT, pem, SERVER_CERT, upgradeRequest } from "../support/peer.ts";
import { assertFails, sleep, until } from "../support/util.ts";
import { echo, started } from "./started.ts";

const aborted = (signal) => new Promise((resolve) => signal.addEventListener("abort", resolve));

async function ending(ws) {
  return [...await Array.fromAsync(ws.messages()), (await ws.closed).code];
}

Deno.test("a wrong option is an error that names it, and the way out", async () => {
  const server = http.createServer(), port = 0;
  for (
    const [options, Class, message] of [
      [undefined, TypeError, "options is"],
      [{}, TypeError, "needs a port"],
      [{ port: "80" }, TypeError, "port must be a number"],
      [{ port: 65536 }, RangeError, "port is 65536"],
      [{ port, verify() {} }, TypeError, 'no option "verify": use authorize'],
      [{ port, authorise() {} }, TypeError, 'no option "authorise": it takes port'],
      [{ port, authorize: null }, TypeError, "authorize is of type Null"],
      [{ port, onClientError: true }, TypeError, "onClientError is of type Boolean"],
      [{ port, fetch: "page" }, TypeError, "fetch is of type String"],
      [{ port, hostname: "" }, TypeError, "hostname"],
      [{ port, path: "/ws" }, TypeError, "path goes with server"],
      [{ port, reusePort: "no" }, TypeError, "reusePort"],
      [{ port, tls: { cert: "cert.pem", key: "key.pem" } }, TypeError, "tls.cert must be PEM"],
      [{ port, tls: { ...SERVER_CERT, requestCert: true } }, TypeError, "tls has no option"],
      [{ port, tls: { ...SERVER_CERT, key: pem("encrypted.key") } }, TypeError, "is encrypted"],
      [{ port, origins: ["example.com"] }, TypeError, "origins[0]"],
      [{ port, origins: ["https://a.example", "https://*.example"] }, TypeError, "origins[1]"],
      [{ port, origins: true }, TypeError, "origins must be"],
      [{ port, maxConnections: -1 }, RangeError, "maxConnections"],
      [{ port, openTimeout: 0 }, RangeError, "openTimeout"],
      [{ port, signal: {} }, TypeError, "signal is"],
      [{ server: () => {} }, TypeError, "not a server of node:http"],
      [{ server, port }, TypeError, "port cannot go with server"],
      [{ server, fetch }, TypeError, "fetch cannot go with server"],
      [{ server, path: "ws" }, TypeError, "path must start"],
    ]
  ) await assertRejects(() => serve(options, echo), Class, message);
  await assertRejects(() => serve({ port }), TypeError, "handler is");
  const tls = { cert: SERVER_CERT.cert, key: CLIENT_CERT.key };
  await assertFails(serve({ port, tls }, echo), "connect", /Cannot listen.*key/i);

  await using running = await started({});
  await assertRejects(() => running.shutdown({ drain: -1 }), RangeError, "drain is -1");
  await assertRejects(() => running.shutdown({ grace: 1 }), TypeError, 'no option "grace"');
  assertMatch(await running.ask(upgradeRequest()), /^HTTP\/1.1 101/);
});

Deno.test("a browser may come from the request's own host, and from the origins named", async () => {
  const status = async (server, host, origin) =>
    (await server.ask(upgradeRequest(`Origin: ${origin}\r\n`).replace("localhost", host)))
      .slice(9, 12);
  await using own = await started({});
  await using named = await started({ origins: ["HTTPS://App.example:443/", "tauri://localhost"] });
  await using all = await started({ origins: "*" });
  for (
    const [host, origin, ...expected] of [
      ["example.com", "https://example.com", "101", "101"],
      ["Example.com:443", "https://example.com", "101", "101"],
      ["[::1]:8080", "http://[::1]:8080", "101", "101"],
      ["example.com:8080", "http://example.com:3000", "403", "403"],
      ["example.com", "https://example.com.other.example", "403", "403"],
      ["example.com", "https://app.example", "403", "101"],
      ["example.com", "http://app.example", "403", "403"],
      ["example.com", "tauri://localhost", "403", "101"],
      ["example.com", "file://", "403", "403"],
      ["example.com", "null", "403", "403"],
      ["example.com", "", "403", "403"],
    ]
  ) {
    const statuses = await Promise.all([own, named, all].map((at) => status(at, host, origin)));
    assertEquals(statuses, [...expected, "101"], `${origin} at ${host}`);
  }
});

Deno.test("authorize fails closed, and any other result is the handler's data", async () => {
  let verdict;
  const seen = [], used = new Response("once", { status: 401 });
  await using server = await started(
    { authorize: () => verdict },
    (_, { data }) => seen.push(data),
  );
  for (
    const [result, status] of [
      ...[undefined, null, false, 0, "", NaN, Promise.resolve()].map((falsy) => [falsy, 403]),
      [new UndiciResponse("no", { status: 429 }), 429],
      [new Response(null, { status: 200 }), 200],
      [used, 401],
      [used, 500],
      [Response.error(), 500],
      [{ status: 401 }, 101],
      [Promise.resolve("Ada"), 101],
    ]
  ) {
    verdict = result;
    assertEquals((await server.ask(upgradeRequest())).slice(9, 12), String(status));
  }
  assertEquals(seen, [{ status: 401 }, "Ada"]);
  assertMatch(server.errors.join("\n"), /^TypeError: .*used up.*\nTypeError: .*status 0.*$/);
});

Deno.test("a handler that throws closes with 1011, however it leaves its connection", async () => {
  const failure = new Error("a bug");
  const handlers = {
    async "/using"(ws) {
      await using _ = ws;
      throw failure;
    },
    async "/loop"(ws) {
      for await (const _ of ws.readable) throw failure;
    },
    "/pipe": (ws) =>
      ws.readable.pipeTo(new WritableStream({ write: () => Promise.reject(failure) })),
    "/cancel": (ws) => ws.readable.cancel().then(() => ws.closed),
    "/own": (ws) => void ws.close(4000),
  };
  await using server = await started({}, (ws) => handlers[new URL(ws.url).pathname](ws));
  const codes = [];
  for (const path in handlers) {
    const ws = await server.connect(path);
    ws.send("go");
    codes.push(...await ending(ws));
  }
  assertEquals([codes, server.errors], [[1011, 1011, 1011, 1000, 4000], Array(3).fill(failure)]);
});

Deno.test("the failure of a handler's own connection is not reported, but another's is", async () => {
  await using upstream = await started({}, (ws) => ws.abort());
  let ended = 0;
  const handlers = {
    "/read": (ws) => Array.fromAsync(ws.messages()),
    "/send": (ws) => ws.closed.then(() => ws.send("late")),
    "/other": async () => (await upstream.connect()).nextMessage(),
  };
  await using server = await started(
    {},
    (ws) => handlers[new URL(ws.url).pathname](ws).finally(() => ended++),
  );
  (await server.connect("/read")).abort();
  await (await server.connect("/send")).close();
  assertEquals(await ending(await server.connect("/other")), [1011]);
  await until(() => ended === 3);
  assertMatch(server.errors.join("\n"), /^WsError: The connection was lost.*$/);
});

for (const tls of [undefined, SERVER_CERT]) {
  Deno.test(`handlers may send and clean up in a drain${tls ? ", over TLS" : ""}`, async () => {
    let cleaned = false;
    await using server = await started({ tls }, async (ws, context) => {
      await aborted(context.signal);
      await sleep(20);
      await ws.send("goodbye");
      await ws.close(1001).then(() => sleep(20));
      cleaned = true;
    });
    const ws = await server.connect();
    await until(() => server.connections.size === 1);
    const [said] = await Promise.all([ending(ws), server.shutdown({ drain: Infinity })]);
    assertEquals([said, cleaned, server.connections.size], [["goodbye", 1001], true, 0]);
    await assertFails(server.connect(), "connect");
  });
}

Deno.test("a handler that throws its signal's reason has returned", async () => {
  const controller = new AbortController();
  const server = await started({ signal: controller.signal }, async (ws, { signal }) => {
    await ws.send("ready");
    await ws.nextMessage({ signal });
  });
  const ws = await server.connect();
  await ws.nextMessage();
  controller.abort();
  assertEquals([await ending(ws), await server.finished, server.errors], [[1001], undefined, []]);
  await (await started({ signal: controller.signal })).finished;
});

Deno.test("a second shutdown brings the deadlines forward, past a handler that never ends", async () => {
  let context;
  const server = await started({}, (_, given) => new Promise(() => context = given));
  const peer = await server.peer();
  await peer.write(upgradeRequest());
  await peer.head();
  await until(() => context);
  const first = server.shutdown({ drain: 600_000 });
  assert(context.signal.aborted);
  await Promise.all([first, server.shutdown({ timeout: 50 })]);
  assertEquals(await peer.briefs(), ["CLOSE 1001"]);
});

Deno.test("a client whose 101 races a shutdown is either dropped unanswered or served", async () => {
  const outcomes = new Set();
  for (let ticks = 0; ticks < 40; ticks++) {
    let served = false;
    const stopSoon = async () => {
      for (let i = 0; i < ticks; i++) await null;
      server.shutdown();
    };
    const server = await started({ authorize: () => (stopSoon(), true) }, (_, { signal }) => {
      served = true;
      return signal.aborted || aborted(signal);
    });
    const end = await server.connect().then(ending).catch(() => "dropped");
    await server.finished;
    assertEquals([end, server.clientErrors.length], served ? [[1001], 0] : ["dropped", 1]);
    outcomes.add(served);
  }
  assertEquals(outcomes.size, 2);
});

Deno.test("a key may have space around its lines, and other blocks beside it", async () => {
  const { cert, key } = SERVER_CERT, both = cert + key;
  for (
    const tls of [
      ...[`${key}\n\n`, `${key}  `, `\n ${key}`, key.trim()].map((key) => ({ cert, key })),
      { cert: `${cert} \n\n`, key: key.replaceAll("\n", " \r\n") },
      { cert: both, key: both },
    ]
  ) {
    await using server = await started({ tls }, (ws) => ws.send("hello"));
    assertEquals(await ending(await server.connect()), ["hello", 1000]);
  }
});

Deno.test("a silent client past maxConnections is not kept for openTimeout", async () => {
  await using server = await started({ maxConnections: 0, openTimeout: Infinity });
  assertMatch(text(await (await server.peer()).rest()), /^HTTP\/1.1 503/);
});

Deno.test("servers share a node:http server by path, and leave it running", async () => {
  await using web = http.createServer((_request, response) => response.end("A page"));
  const named = (path) => started({ server: web, path }, (ws) => ws.send(path ?? "other"));
  const [chat, feed] = [await named("/chat"), await named("/café")];
  await once(web.listen(0, "127.0.0.1"), "listening");
  assertEquals(chat.address, { hostname: "127.0.0.1", port: web.address().port });
  await assertRejects(() => named("/chat"), TypeError, "served already");

  assertEquals(await ending(await chat.connect("/chat?a")), ["/chat", 1000]);
  assertEquals(await ending(await chat.connect("/café")), ["/café", 1000]);
  await assertFails(chat.connect("/chat/more"), "handshake", /404/);
  const theirs = (_, socket) => socket.end("HTTP/1.1 418 Theirs\r\n\r\n", () => socket.destroy());
  web.on("upgrade", theirs);
  await assertFails(chat.connect("/theirs"), "handshake", /418/);
  web.off("upgrade", theirs);

  const rest = await named(undefined);
  await chat.shutdown();
  assertEquals(await ending(await chat.connect("/chat")), ["other", 1000]);
  await Promise.all([feed.shutdown(), rest.shutdown()]);
  assertEquals(web.listenerCount("upgrade"), 0);
  assertMatch(await chat.ask("GET / HTTP/1.0\r\n\r\n"), /A page$/);
});
