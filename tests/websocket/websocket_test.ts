// @ts-nocheck: tests have no types
// What our class adds to the standard. The standard itself is in differential_test.ts.

import {
  assert,
  assertEquals,
  assertLess,
  assertMatch,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { permessageDeflate } from "../../deflate.ts";
import { connect, WsError } from "../../mod.ts";
import { WebSocket } from "../../websocket.ts";
import { frame, header, Op, pattern } from "../support/frames.ts";
import { CA, Peer, scriptedServer, switching } from "../support/peer.ts";
import { BUN, installTarball } from "../support/runtimes.ts";
import { echo, httpProxy, wsServer } from "../support/servers.ts";
import {
  assertFails,
  output,
  plateau,
  projectPath,
  sleep,
  tempDir,
  until,
} from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualSockets } from "../support/virtual_net.ts";

const direct = { proxy: false };
const next = (socket, type) => new Promise((resolve) => socket.addEventListener(type, resolve));

/** A server that accepts, sends `parts` and then neither reads nor ends. */
const opening = (...parts) =>
  scriptedServer(async (peer) => (await peer.write(switching(await peer.head()), ...parts), peer));

Deno.test("the options of connect apply: headers, a proxy, a private authority, compression", async () => {
  await using server = await wsServer(
    (socket, { headers }) => echo(socket).send(headers.authorization),
    { tls: true, perMessageDeflate: true },
  );
  await using proxy = await httpProxy();
  const options = {
    headers: { authorization: "a" },
    proxy: proxy.url,
    tls: CA,
    compression: permessageDeflate(),
  };
  for (const args of [["chat", options], [{ ...options, protocols: ["chat"] }]]) {
    const socket = new WebSocket(server.url, ...args);
    socket.binaryType = "arraybuffer";
    assertEquals([(await next(socket, "message")).data, socket.protocol], ["a", "chat"]);
    assertMatch(socket.extensions, /^permessage-deflate/);
    socket.send(pattern(900_000));
    assertEquals(new Uint8Array((await next(socket, "message")).data), pattern(900_000));
    socket.close();
    await next(socket, "close");
    assertEquals(socket.bufferedAmount, 0);
  }
  assertEquals(proxy.targets.length, 2);
});

Deno.test("npm ws's options are ignored, and a bad option of ours throws", async () => {
  await using server = await wsServer((socket) =>
    socket.on("pong", () => socket.close(4000)).ping()
  );
  const theirs = {
    perMessageDeflate: {},
    agent: false,
    maxPayload: 0,
    keepAlive: true,
    autoPong: false,
  };
  assertEquals(
    (await next(new WebSocket(server.url, null, { ...direct, ...theirs }), "close")).code,
    4000,
  );
  assertThrows(() => new WebSocket(server.url, { openTimeout: -1 }), RangeError, "openTimeout");
  assertThrows(() => new WebSocket(server.url, { headers: { a: "\n" } }), TypeError, "line break");
});

const FAILURES = {
  "a refusal": [
    () =>
      scriptedServer(async (
        peer,
      ) => (await peer.head(), peer.write("HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n"))),
    {},
    "handshake",
    /401/,
  ],
  "a missing subprotocol": [opening, { protocols: "a" }, "handshake", /none of the subprotocols/],
  "a dead peer": [opening, { keepAlive: { interval: 10, timeout: 10 } }, "timeout", /silent/],
  "a message past maxMessageSize": [
    () => opening(header(Op.TEXT, 11)),
    { maxMessageSize: 10 },
    "limit",
    /maxMessageSize/,
  ],
};

for (const [name, [serve, options, kind, message]] of Object.entries(FAILURES)) {
  Deno.test(`the error event of ${name} carries its WsError`, async () => {
    await using server = serve();
    const event = await next(new WebSocket(server.url, { ...direct, ...options }), "error");
    assert(event instanceof ErrorEvent && event.error instanceof WsError);
    assertEquals(event.error.kind, kind);
    assertMatch(event.message, message);
  });
}

/** Options for a server that hangs up at a PING, as Node's inspector does. */
const hatingPings = (clock) => ({
  ...direct,
  dial() {
    const [ours, theirs] = virtualSockets(clock), peer = new Peer(theirs);
    peer.head().then(async (head) => {
      await peer.write(switching(head));
      const { opcode, payload } = await peer.frame();
      if (opcode === Op.CLOSE) await peer.send(Op.CLOSE, payload);
      peer.close();
    });
    return Promise.resolve(ours);
  },
});

virtualTest(
  "a hang-up at our first PING names keepAlive: false, in the class's error event too",
  async (clock) => {
    const ws = await connect("ws://feed/", hatingPings(clock));
    const { message } = await assertFails(ws.closed, "closed", /first .*PING.*keepAlive: false/);
    const socket = new WebSocket("ws://feed/", hatingPings(clock)), failed = next(socket, "error");
    // The class's tasks are outside the virtual clock, which must be kept going meanwhile.
    while (socket.readyState !== WebSocket.CLOSED) await sleep(1000);
    const event = await failed;
    assertEquals([event.message, event.error.message], [message, message]);
  },
);

virtualTest("a keepAlive of false or 0 sends no PING", async (clock) => {
  for (const keepAlive of [false, 0]) {
    const options = { ...hatingPings(clock), keepAlive };
    const ws = await connect("ws://feed/", options), socket = new WebSocket("ws://feed/", options);
    const closed = next(socket, "close");
    await until(() => socket.readyState === WebSocket.OPEN);
    await sleep(3_600_000);
    socket.close(4000);
    await until(() => socket.readyState === WebSocket.CLOSED);
    assertEquals([(await closed).code, (await ws.close()).code], [4000, 1000]);
  }
});

Deno.test("a signal fails the socket with its reason, before and after it opens", async () => {
  await using server = opening();
  for (const early of [true, false]) {
    const controller = new AbortController(), reason = new Error("enough");
    const socket = new WebSocket(server.url, { ...direct, signal: controller.signal });
    if (!early) await next(socket, "open");
    controller.abort(reason);
    assertStrictEquals((await next(socket, "error")).error, reason);
  }
});

Deno.test("a reply to the last message leaves before we answer the server's CLOSE", async () => {
  await using server = opening(frame(Op.TEXT, "a"), frame(Op.CLOSE));
  const socket = new WebSocket(server.url, direct), closed = next(socket, "close");
  socket.onmessage = async ({ data }) => socket.send(await data.toUpperCase());
  await next(socket, "open");
  const peer = await server.results[0];
  assertEquals([await peer.brief(), await peer.brief()], ["TEXT A", "CLOSE"]);
  peer.close();
  await closed;
});

Deno.test("bufferedAmount falls as the server reads, and keeps what a drop left unsent", async () => {
  await using server = opening();
  const socket = new WebSocket(server.url, direct),
    closed = next(socket, "close"),
    total = 40_000_000;
  await next(socket, "open");
  for (let sent = 0; sent < total; sent += 100_000) socket.send(new Uint8Array(100_000));
  assertEquals(socket.bufferedAmount, total);
  const stalled = await plateau(() => socket.bufferedAmount), peer = await server.results[0];
  for (let count = 0; count < 100; count++) await peer.bytes(100_000);
  await until(() => socket.bufferedAmount < stalled);
  peer.close();
  await closed;
  assertLess(0, socket.bufferedAmount);
});

Deno.test("timers run during a long row of messages", async () => {
  await using server = opening(...Array(300).fill(frame(Op.TEXT)));
  const socket = new WebSocket(server.url, direct);
  let count = 0;
  const atTimer = await new Promise((resolve) => {
    socket.onmessage = () => {
      if (++count === 1) setTimeout(() => resolve(count));
      for (const end = performance.now() + 1; performance.now() < end;);
    };
  });
  assertLess(atTimer, 150);
  (await server.results[0]).close();
  socket.close();
  await next(socket, "close");
});

Deno.test("the event of a lone onmessage ends as a dispatched one does, and can be passed on", async () => {
  await using server = await wsServer((socket) => (socket.send("a"), socket.close()));
  const socket = new WebSocket(server.url, direct), other = new EventTarget();
  const state = (
    event,
  ) => [
    event.constructor,
    event.data,
    event.target,
    event.currentTarget,
    event.eventPhase,
    event.composedPath().length,
  ];
  const seen = [];
  let kept;
  socket.onmessage = (event) => seen.push(state(kept = event));
  await next(socket, "close");
  seen.push(state(kept));
  other.addEventListener("message", (event) => seen.push(state(event)));
  other.dispatchEvent(kept);
  const expected = [[socket, socket, 2, 1], [socket, null, 0, 0], [other, other, 2, 1]];
  seen.flat().forEach((value, at) =>
    assertStrictEquals(value, expected.flatMap((row) => [MessageEvent, "a", ...row])[at])
  );
  assertEquals(seen.length, 3);
  const fields = (
    event,
  ) => [`${event}`, event.type, event.origin, event.lastEventId, event.ports, event.source];
  assertEquals(
    fields(kept),
    fields(new MessageEvent("message", { origin: server.url.slice(0, -1) })),
  );
  assertMatch(Deno.inspect(kept), /data: "a"/);
});

Deno.test("the class works alike in Deno, Node and Bun, with each message a task of its own", async () => {
  await using server = await wsServer((socket) =>
    socket.on(
      "message",
      (data, binary) => `${data}` === "drop" ? socket.terminate() : socket.send(data, { binary }),
    )
  );
  await using directory = await tempDir();
  await installTarball(directory.path);
  const job = projectPath("tests/support/programs/standard_job.js"),
    copy = `${directory.path}/job.mjs`;
  await Deno.copyFile(job, copy);
  for (
    const [runtime, ...args] of [
      [Deno.execPath(), "run", "-A", job, server.url, projectPath("websocket.ts")],
      ["node", copy, server.url, "@wsmeta/ws/websocket"],
      [BUN, copy, server.url, "@wsmeta/ws/websocket"],
    ]
  ) {
    assertEquals(
      (await output(runtime, args)).trim().split("\n"),
      [
        "0 events were wrong or early",
        "0 amounts were stale",
        "thrown at héllo",
        "4000 3 bytes true 0",
        "WsError closed true",
        "1006",
      ],
      runtime,
    );
  }
});

Deno.test("the entry point has the two exports, and mod.ts loads none of it", async () => {
  assertEquals(Object.keys(await import("../../websocket.ts")), ["WebSocket", "fromWebSocket"]);
  const loaded = (entry) => output(Deno.execPath(), ["info", "--json", projectPath(entry)]);
  assertMatch(await loaded("websocket.ts"), /src\/websocket\//);
  assert(!(await loaded("mod.ts")).includes("src/websocket/"));
});
