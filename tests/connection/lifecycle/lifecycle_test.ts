// @ts-nocheck: tests have no types
import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { permessageDeflate } from "../../../deflate.ts";
import { accept, connect, WsFlag } from "../../../mod.ts";
import { closePayload, frame, hex, Op, pattern, text } from "../../support/frames.ts";
import { CA, pair, scriptedServer, SERVER_CERT, switching, wrapConn } from "../../support/peer.ts";
import { assertFails, drain, plateau, sleep, until } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

const BRISK = { interval: 40, timeout: 150 };
const bigFrames = (count) => Array(count).fill(frame(Op.BINARY, new Uint8Array(100_000)));

/** A socket that takes 16 KiB every 10 ms. */
const slowSocket = (conn) =>
  wrapConn(conn, { write: (bytes) => sleep(10).then(() => conn.write(bytes.subarray(0, 16384))) });

Deno.test("close goes out after queued sends, and data before the peer's CLOSE still arrives", async () => {
  using link = await pair();
  const { ws, peer } = link, reading = Array.fromAsync(ws.messages());
  ws.send(pattern(1_000_000));
  const closing = ws.close(4000, "bye");
  assertEquals([(await peer.frame()).payload.length, await peer.brief()], [
    1_000_000,
    "CLOSE 4000 bye",
  ]);
  await peer.write(
    frame(Op.TEXT, "last"),
    frame(Op.PING),
    frame(Op.CLOSE, closePayload(4001, "ok")),
  );
  assertEquals([await closing, await reading, await peer.briefs()], [{ code: 4001, reason: "ok" }, [
    "last",
  ], []]);
  assertEquals(await ws.close(), await closing);
});

virtualTest(
  "close with unread data and a peer that never answers settles by closeTimeout",
  async (clock) => {
    using link = await virtualPair(clock, { closeTimeout: 100 });
    const sending = link.peer.write(...bigFrames(30));
    await assertFails(link.ws.close(), "timeout", /100 ms: the peer did not answer/);
    await sending.catch(() => {});
  },
);

virtualTest("close gets past data that nobody reads, and a later reader is told", async (clock) => {
  using link = await virtualPair(clock);
  const closing = link.ws.close();
  await link.peer.write(...bigFrames(50), frame(Op.CLOSE, closePayload(1000)));
  assertEquals((await closing).code, 1000);
  await assertFails(Array.fromAsync(link.ws.messages()), "closed", /dropped/);
});

virtualTest("close from inside a loop over a busy feed completes", async (clock) => {
  using link = await virtualPair(clock, { closeTimeout: 1000 });
  const sending = link.peer.write(...bigFrames(50), frame(Op.CLOSE, closePayload(1000)));
  for await (const _ of link.ws.messages()) {
    assertEquals((await link.ws.close()).code, 1000);
    break;
  }
  await sending;
});

virtualTest("a slow reader loses nothing to close", async (clock) => {
  using link = await virtualPair(clock);
  const reading = drain(link.ws.messages(), () => sleep(3)), closing = link.ws.close();
  await link.peer.write(...bigFrames(50), frame(Op.CLOSE));
  const { items, error } = await reading;
  assertEquals([items.length, error, (await closing).code], [50, null, 1005]);
});

virtualTest("closeTimeout restarts while queued sends progress", async (clock) => {
  using link = await virtualPair(clock, { closeTimeout: 200, wrap: slowSocket });
  link.ws.send(new Uint8Array(700_000));
  const closing = link.ws.close();
  assertEquals([(await link.peer.frame()).payload.length, await link.peer.brief()], [
    700_000,
    "CLOSE 1000",
  ]);
  await link.peer.send(Op.CLOSE);
  await closing;
});

virtualTest("PONGs do not keep a stalled close alive", async (clock) => {
  using link = await virtualPair(clock, { closeTimeout: 100 });
  link.ws.sendStream(new ReadableStream());
  const pinging = setInterval(() => link.peer.send(Op.PING).catch(() => {}), 20);
  await assertFails(link.ws.close(), "timeout", /could not be sent/).finally(() =>
    clearInterval(pinging)
  );
});

Deno.test("cancelling readable and disposal close with 1000; disposal never rejects", async () => {
  for (const end of [(ws) => ws.readable.cancel(), (ws) => ws[Symbol.asyncDispose]()]) {
    using link = await pair();
    const ending = end(link.ws);
    assertEquals(await link.peer.brief(), "CLOSE 1000");
    link.peer.close();
    await ending;
    await assertFails(link.ws.closed, "closed");
  }
});

Deno.test("a CLOSE is answered while the reader is stalled", async () => {
  using link = await pair();
  link.ws.readable.getReader();
  await link.peer.write(hex("81 01 61  88 02 03 e9"));
  assertEquals(await link.peer.briefs(), ["CLOSE 1001"]);
});

virtualTest("a server that dies causes no unhandled rejection", async (clock) => {
  using link = await virtualPair(clock);
  link.ws.send(new Uint8Array(2 ** 25));
  link.ws.ping();
  link.ws.close();
  link.peer.close();
  await sleep(100);
  assertEquals((await assertFails(link.ws.closed, "closed", /lost/)).closeCode, 1006);
});

Deno.test("the signal aborts an open connection", async () => {
  const controller = new AbortController();
  using link = await pair({ signal: controller.signal });
  const pending = [
    link.ws.recv(new Uint8Array(1)),
    link.ws.ping(),
    link.ws.closed,
    link.ws.writable.getWriter().closed,
  ];
  controller.abort("stop");
  assertEquals(
    (await Promise.allSettled(pending)).map(({ reason }) => reason),
    Array(4).fill("stop"),
  );
});

Deno.test("abort ends perform even while its sink hangs", async () => {
  using link = await pair();
  const performing = link.ws.perform(() => {
    queueMicrotask(() => link.ws.abort());
    return new Promise(() => {});
  });
  await link.peer.send(Op.TEXT);
  assertEquals((await assertRejects(() => performing)).name, "AbortError");
});

virtualTest(
  "a silent peer is a timeout, though we keep sending or have a message open",
  async (clock) => {
    for (const flags of [WsFlag.TEXT, WsFlag.CONT]) {
      using link = await virtualPair(clock, { keepAlive: BRISK });
      await link.ws.send("a", { flags });
      const chatter = setInterval(() => flags === WsFlag.TEXT && link.ws.send("a"), 20);
      await assertFails(link.ws.closed, "timeout", /keep-alive/).finally(() =>
        clearInterval(chatter)
      );
      assert((await link.peer.briefs()).some((line) => line.startsWith("PING")));
    }
  },
);

virtualTest("answers to keep-alive keep the connection, and are not delivered", async (clock) => {
  using link = await virtualPair(clock, { keepAlive: BRISK });
  for (let i = 0; i < 6; i++) await link.peer.send(Op.PONG, (await link.peer.frame()).payload);
  await link.peer.send(Op.TEXT, "a");
  assertEquals((await link.ws.recv(new Uint8Array(99))).flags, WsFlag.TEXT);
});

virtualTest("any received byte counts as life", async (clock) => {
  using link = await virtualPair(clock, { keepAlive: BRISK });
  for (const byte of frame(Op.TEXT, "trickling")) {
    await link.peer.write(Uint8Array.of(byte)), await sleep(45);
  }
  assertEquals((await link.ws.messages().next()).value, "trickling");
});

virtualTest("our own backpressure never trips keep-alive", async (clock) => {
  using link = await virtualPair(clock, { keepAlive: BRISK });
  const sending = link.peer.write(...bigFrames(30), frame(Op.CLOSE));
  await plateau(() => link.ws.stats.bytesReceived);
  await sleep(400);
  assertEquals((await Array.fromAsync(link.ws.messages())).length, 30);
  await sending;
});

virtualTest("an upload that outlasts the keep-alive timeout completes", async (clock) => {
  using link = await virtualPair(clock, { keepAlive: BRISK, wrap: slowSocket });
  const arriving = link.peer.frame();
  await link.ws.sendStream(ReadableStream.from([pattern(800_000)]), { length: 800_000 });
  assertEquals((await arriving).payload, pattern(800_000));
});

Deno.test("a CLOSE, then TCP's end without close_notify, is a clean close", async () => {
  const server = tls.createServer(SERVER_CERT, (socket) => {
    socket.on("error", () => {}).once(
      "data",
      (request) => socket.write(switching(text(request)) + "\x88\x00", "latin1"),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  // A relay ends TCP under the TLS session, once the client has had time to read the CLOSE.
  const sockets = [];
  const relay = net.createServer((client) => {
    const upstream = net.connect(server.address().port, "127.0.0.1");
    sockets.push(client.on("error", () => {}), upstream.on("error", () => {}));
    client.pipe(upstream).pipe(client);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const ws = await connect(`wss://127.0.0.1:${relay.address().port}`, { tls: CA, proxy: false });
  // Holding the reader back keeps our answer from going out before the cut.
  ws.readable.getReader();
  await until(() => ws.stats.framesReceived === 1);
  for (const socket of sockets) socket.destroy();
  assertEquals((await ws.closed).code, 1005);
  await Promise.all([server, relay].map((each) => new Promise((resolve) => each.close(resolve))));
});

Deno.test("close settles on a half-open socket whose promises never do", async () => {
  await using server = scriptedServer(async (peer) => peer.write(switching(await peer.head())));
  const never = () => new Promise(() => {});
  using conn = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
  let open = false;
  const socket = {
    readable: new ReadableStream({
      async pull(controller) {
        const buffer = new Uint8Array(999);
        controller.enqueue(buffer.subarray(0, await (open ? never() : conn.read(buffer))));
        open = true;
      },
      cancel: never,
    }),
    writable: new WritableStream({
      write: (bytes) => open ? never() : conn.write(bytes),
      close: never,
      abort: never,
    }),
    close: never,
  };
  const ws = await connect(server.url, {
    dial: () => Promise.resolve(socket),
    closeTimeout: 50,
    proxy: false,
  });
  await assertFails(ws.close(), "timeout");
});

Deno.test("a write that fails is reported, though the read never does", async () => {
  let broken = null;
  using link = await pair({
    wrap: (conn) =>
      wrapConn(conn, { write: (bytes) => broken ? Promise.reject(broken) : conn.write(bytes) }),
  });
  broken = new Error("broken pipe");
  await link.ws.send("a");
  assertStrictEquals((await assertFails(link.ws.closed, "closed", /broken pipe/)).cause, broken);
});

Deno.test("both roles work over a pair of streams, with no socket at all", async () => {
  const up = new TransformStream(), down = new TransformStream();
  const dial = () => Promise.resolve({ readable: down.readable, writable: up.writable });
  const [client, server] = await Promise.all([
    connect("ws://localhost/", { dial, proxy: false }),
    accept({ readable: up.readable, writable: down.writable }),
  ]);
  const echoing = server.readable.pipeTo(server.writable),
    reading = Array.fromAsync(client.messages());
  client.send(pattern(700_000));
  client.send("end");
  assertEquals((await client.close(4000)).code, 4000);
  assertEquals(await reading, [pattern(700_000), "end"]);
  await echoing;
});

Deno.test("a connection whose socket is always ready still lets timers run", async () => {
  const JOBS = {
    "receiving": (ws) => ws.perform(() => {}),
    "sending": async (ws) => {
      for (let i = 0; i < 5e7; i++) await ws.send("small");
    },
    "compressing": (ws) => ws.send(new Uint8Array(2 ** 30)),
  };
  for (const [name, job] of Object.entries(JOBS)) {
    let shaken = false, reads = 0;
    const endless = frame(Op.BINARY, new Uint8Array(2000));
    const wrap = (conn) =>
      wrapConn(conn, {
        write: (bytes) => shaken ? Promise.resolve(bytes.length) : conn.write(bytes),
        read(buffer) {
          if (!shaken) return conn.read(buffer).finally(() => shaken = true);
          if (name !== "receiving" || ++reads > 5e6) return conn.read(buffer);
          buffer.set(endless);
          return Promise.resolve(endless.length);
        },
      });
    const compression = name === "compressing" && permessageDeflate();
    using link = await pair({ wrap, compression, extensions: compression && "permessage-deflate" });
    // Without a turn for this timer, each job would run to its end.
    setTimeout(() => link.ws.abort("timer"), 1);
    assertEquals(await assertRejects(() => job(link.ws)), "timer");
    assert(reads < 5e6 && link.ws.stats.framesSent < 5e7);
  }
});
