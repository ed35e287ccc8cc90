// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess, assertRejects, assertStrictEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { WsFlag, wsMeta } from "../../../mod.ts";
import {
  brief,
  closePayload,
  frame,
  hex,
  Op,
  parseFrames,
  pattern,
  utf8,
} from "../../support/frames.ts";
import { pair, wrapConn } from "../../support/peer.ts";
import { assertFails, manualStream, plateau, sleep, until } from "../../support/util.ts";
import { virtualTest, withVirtualClock } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

const { TEXT, BINARY, CONT, CLOSE, PING, PONG, OFFSET } = WsFlag;

async function assertSent(peer, expected) {
  for (const line of expected) assertEquals(await peer.brief(), line);
}

Deno.test("sends go out in call order, awaited or not, each with a fresh key", async () => {
  using link = await pair();
  const messages = Array.from(
    { length: 300 },
    (_, i) => i % 50 === 7 ? pattern(400_000, i) : `message ${i}`,
  );
  const sends = messages.map((message) => link.ws.send(message));
  const keys = new Set();
  for (const message of messages) {
    const { opcode, payload, key } = await link.peer.frame();
    assertEquals([opcode, payload], [
      typeof message === "string" ? Op.TEXT : Op.BINARY,
      utf8(message),
    ]);
    keys.add(`${key}`);
  }
  await Promise.all(sends);
  assert(keys.size >= 299);
});

Deno.test("send never changes the caller's bytes, which are free once it resolves", async () => {
  for (const role of ["client", "server"]) {
    using link = await pair({ role });
    for (const size of [10, 2_000_000]) {
      const data = pattern(size), arriving = link.peer.frame();
      await link.ws.send(data);
      assertEquals(data, pattern(size));
      data.fill(0);
      assertEquals((await arriving).payload, pattern(size));
    }
  }
});

Deno.test("the writer survives a socket that takes a few bytes at a time", async () => {
  using link = await pair({
    wrap: (conn) => wrapConn(conn, { write: (bytes) => conn.write(bytes.subarray(0, 3)) }),
  });
  link.ws.send(pattern(1000));
  link.ws.send("end");
  assertEquals([(await link.peer.frame()).payload, await link.peer.brief()], [
    pattern(1000),
    "TEXT end",
  ]);
});

Deno.test("a lone send is written at once, and a loop of them shares writes", async () => {
  const sizes = [];
  const wrap = (conn) =>
    wrapConn(conn, { write: (bytes) => (sizes.push(bytes.length), conn.write(bytes)) });
  await withVirtualClock(async (clock) => {
    using link = await virtualPair(clock, { wrap });
    sizes.length = 0;
    link.ws.send("lone");
    assertEquals(sizes, [10]);
    for (let i = 0; i < 1000; i++) await link.ws.send("x");
    await clock.idle();
    assertEquals(sizes, [10, 7000]);
  });
});

Deno.test("sends behind the first of a turn leave together at its end, however it awaits", async () => {
  const sizes = [];
  const wrap = (conn) =>
    wrapConn(conn, { write: (bytes) => (sizes.push(bytes.length), conn.write(bytes)) });
  await withVirtualClock(async (clock) => {
    using link = await virtualPair(clock, { wrap, role: "server" });
    sizes.length = 0;
    for (let i = 0; i < 5; i++) {
      await link.ws.send("x");
      for (let step = 0; step < 100; step++) await null;
    }
    await clock.idle();
    await link.ws.send("x");
    assertEquals(sizes, [3, 12, 3]);
  });
});

virtualTest(
  "awaiting send gives backpressure, and a failure reaches the blocked send",
  async (clock) => {
    using link = await virtualPair(clock);
    const sending = (async () => {
      for (let i = 0; i < 2000; i++) await link.ws.send(new Uint8Array(65536));
    })();
    assertLess(await plateau(() => link.ws.stats.bytesSent), 64 * 2 ** 20);
    link.peer.close();
    assertEquals((await assertFails(sending, "closed")).closeCode, 1006);
    await assertFails(link.ws.closed, "closed");
  },
);

Deno.test("CONT makes fragments, with control frames between them", async () => {
  using link = await pair();
  const { ws } = link;
  await ws.send("a", { flags: TEXT | CONT });
  await ws.send("p", { flags: PING });
  await ws.send(utf8("b"), { flags: CONT });
  await assertRejects(() => ws.send(utf8("x")), TypeError, "TEXT message is open");
  await assertRejects(() => ws.sendStream(ReadableStream.from([])), TypeError, "open");
  await ws.send("c", { flags: TEXT });
  await ws.send("d", { flags: BINARY });
  await assertSent(link.peer, ["TEXT+ a", "PING p", "CONT+ b", "CONT c", "BINARY d"]);
});

Deno.test("control frames, a PONG too, follow the last byte of an OFFSET frame", async () => {
  using link = await pair();
  const { ws, peer } = link;
  await ws.send("ab", { flags: TEXT | OFFSET, fragsize: 5n });
  await peer.write(frame(Op.PING, "old"), frame(Op.PING, "new"));
  await until(() => ws.stats.framesReceived === 2);
  await ws.send("mine", { flags: PONG });
  await assertRejects(() => ws.send("x"), TypeError, "2 of its 5 bytes");
  await assertRejects(() => ws.send("cdef", { flags: TEXT | OFFSET }), RangeError, "overrun");
  await ws.send("c", { flags: TEXT | OFFSET, fragsize: 0 });
  const closing = ws.close();
  await ws.send("de", { flags: OFFSET });
  await assertSent(peer, ["TEXT abcde", "PONG new", "PONG mine", "CLOSE 1000"]);
  await peer.send(Op.CLOSE);
  await closing;
});

Deno.test("an OFFSET frame may be empty, a fragment, or 2^63-1 bytes long", async () => {
  using link = await pair({ role: "server" });
  await link.ws.send("", { flags: TEXT | CONT | OFFSET, fragsize: 0 });
  await link.ws.send("a", { flags: TEXT | OFFSET, fragsize: 2n ** 63n - 1n });
  assertEquals(await link.peer.bytes(13), hex("01 00  80 7f 7f ff ff ff ff ff ff ff 61"));
});

Deno.test("misuse sends nothing and leaves the connection usable", async () => {
  using link = await pair();
  const { ws } = link, source = () => ReadableStream.from([]);
  for (
    const [call, Class] of [
      [() => ws.send(42), TypeError],
      [() => ws.send([1]), TypeError],
      [() => ws.send("a", { flags: TEXT | BINARY }), TypeError],
      [() => ws.send("a", { flags: PING | CONT }), TypeError],
      [() => ws.send("a", { flags: 128 }), RangeError],
      [() => ws.send("a", { flags: OFFSET }), TypeError],
      [() => ws.send("a", { fragsize: 5 }), TypeError],
      [() => ws.send("a", { flags: OFFSET, fragsize: 1.5 }), RangeError],
      [() => ws.send("a", { flags: OFFSET, fragsize: 2n ** 63n }), RangeError],
      [() => ws.send("ab", { flags: OFFSET, fragsize: 1 }), RangeError],
      [() => ws.send(closePayload(1005), { flags: CLOSE }), RangeError],
      [() => ws.ping(pattern(126)), RangeError],
      [() => ws.close(1006), RangeError],
      [() => ws.close(1000, "é".repeat(62)), RangeError],
      [() => ws.sendStream("source"), TypeError],
      [() => ws.sendStream(source(), { flags: PING }), TypeError],
      [() => ws.sendStream(source(), { length: -1 }), RangeError],
      [() => ws.sendStream(ReadableStream.from(["string"])), TypeError],
      [() => ws.perform("sink"), TypeError],
    ]
  ) await assertRejects(call, Class);
  await ws.send("fine");
  await assertSent(link.peer, ["TEXT fine"]);
});

Deno.test("a CLOSE from send starts the handshake, and later sends are closed errors", async () => {
  using link = await pair();
  await link.ws.send(closePayload(4001, "bye"), { flags: CLOSE });
  await assertFails(link.ws.send("late"), "closed");
  await assertFails(link.ws.ping(), "closed");
  await link.peer.send(Op.CLOSE, closePayload(4001));
  assertEquals([(await link.ws.closed).code, await link.peer.briefs()], [4001, ["CLOSE 4001 bye"]]);
  await assertFails(link.ws.sendStream(ReadableStream.from([])), "closed");
});

Deno.test("sendStream makes fragments; data and close wait behind it, and pings do not", async () => {
  using link = await pair();
  const { ws, peer } = link, source = manualStream();
  ws.sendStream(source.stream, { flags: TEXT });
  ws.send("after");
  ws.sendStream(ReadableStream.from([utf8("x"), utf8(""), utf8("yz")]), { length: 3 });
  ws.sendStream(ReadableStream.from([]), { length: 0 });
  ws.send("p", { flags: PING });
  ws.close();
  source.controller.enqueue(utf8("a"));
  await assertSent(peer, ["PING p", "TEXT+ a"]);
  source.controller.close();
  await assertSent(peer, ["CONT", "TEXT after", "BINARY xyz", "BINARY", "CLOSE 1000"]);
});

Deno.test("a source of the wrong length fails the connection, and its frame never ends", async () => {
  for (
    const [parts, message] of [[["ab"], "ended after 2"], [["abc", "d"], "has more"], [
      ["abcd"],
      "has more",
    ]]
  ) {
    using link = await pair();
    const error = await assertRejects(
      () => link.ws.sendStream(ReadableStream.from(parts.map(utf8)), { length: 3 }),
      RangeError,
      message,
    );
    assert((await link.peer.briefs()).every((line) => line === "CLOSE 1011"));
    assertStrictEquals(await assertRejects(() => link.ws.closed), error);
  }
});

Deno.test("a source that breaks mid-message closes with 1011", async () => {
  using link = await pair();
  const source = manualStream(), sending = link.ws.sendStream(source.stream);
  source.controller.enqueue(utf8("a"));
  await assertSent(link.peer, ["BINARY+ a"]);
  source.controller.error(new SyntaxError("broken"));
  await assertRejects(() => sending, SyntaxError);
  assertEquals(await link.peer.briefs(), ["CLOSE 1011"]);
});

Deno.test("the peer's CLOSE cancels an upload", async () => {
  for (const options of [{}, { length: 9 }]) {
    using link = await pair();
    const source = manualStream();
    const sends = [link.ws.sendStream(source.stream, options), link.ws.send("behind")];
    source.controller.enqueue(utf8("a"));
    await link.peer.bytes(7);
    await link.peer.send(Op.CLOSE, closePayload(1009));
    for (const send of sends) await assertFails(send, "closed", /1009/);
    assertEquals([(await link.ws.closed).code, source.cancelled.reason.kind], [1009, "closed"]);
  }
});

Deno.test("writable sends messages; closing it is 1000, and aborting it is 1011", async () => {
  for (const [end, code] of [["close", 1000], ["abort", 1011]]) {
    using link = await pair();
    const writer = link.ws.writable.getWriter();
    await writer.write("a");
    await writer.write(utf8("b"));
    const ending = writer[end]();
    await assertSent(link.peer, ["TEXT a", "BINARY b", `CLOSE ${code}`]);
    await link.peer.send(Op.CLOSE);
    link.peer.close();
    await ending;
  }
});

Deno.test("a pipe relays types, framing and the close code", async () => {
  using from = await pair({ autoPong: false }), to = await pair({ role: "server" });
  const wire = concat([
    hex("01 01 61  89 01 70  80 00"),
    frame(Op.BINARY, pattern(1_000_000)),
    hex("88 03 0f a1 78"),
  ]);
  const piping = from.ws.readable.pipeTo(to.ws.writable), relayed = to.peer.bytes(wire.length);
  await from.peer.write(wire);
  assertEquals(await relayed, wire);
  await to.peer.send(Op.CLOSE);
  await piping;
});

virtualTest(
  "ping resolves on its own PONG or a later one, and other PONGs are delivered",
  async (clock) => {
    using link = await virtualPair(clock);
    const { ws, peer } = link;
    const pings = [ws.ping(), ws.ping("second")], unanswered = ws.ping("third");
    await sleep(30);
    await peer.write(frame(Op.PONG, "second"), frame(Op.PONG, "unasked"));
    for (const time of await Promise.all(pings)) assertEquals(time, 30);
    const { flags, len } = await ws.recv(new Uint8Array(125));
    assertEquals([flags, len], [PONG, 7]);
    await peer.send(Op.CLOSE);
    await assertFails(unanswered, "closed");
  },
);

Deno.test("every PING of a burst gets its PONG while the program does nothing", async () => {
  using link = await pair();
  const payloads = Array.from({ length: 5000 }, (_, i) => `${i}`.padEnd(125, "."));
  await link.peer.write(...payloads.map((data) => frame(Op.PING, data)), frame(Op.CLOSE));
  assertEquals(await link.peer.briefs(), [...payloads.map((data) => `PONG ${data}`), "CLOSE"]);
});

virtualTest("while the writer is blocked, only the newest PONG is kept", async (clock) => {
  let gate = null;
  const wrap = (conn) =>
    wrapConn(conn, { write: async (bytes) => (await gate?.promise, conn.write(bytes)) });
  using link = await virtualPair(clock, { wrap });
  gate = Promise.withResolvers();
  await link.peer.write(
    ...Array.from({ length: 40_000 }, (_, i) => frame(Op.PING, `${i}`.padEnd(125))),
    frame(Op.CLOSE),
  );
  await until(() => link.ws.stats.framesReceived === 40_001);
  gate.resolve();
  const { frames } = parseFrames(await link.peer.rest());
  assertLess(frames.length, 15_000);
  assertEquals(frames.slice(-2).map(brief), ["PONG 39999", "CLOSE"]);
});

Deno.test("an echo by pipe answers bad text with 1007, not with half a frame", async () => {
  using link = await pair({ role: "server" });
  const piping = assertFails(link.ws.readable.pipeTo(link.ws.writable), "protocol");
  await link.peer.write(
    link.peer.encode(Op.TEXT, "good"),
    link.peer.encode(Op.TEXT, hex("61 62 ff")),
  );
  assertEquals(await link.peer.briefs(), ["TEXT good", "CLOSE 1007"]);
  await piping;
});

Deno.test("a sink may send each chunk back with its flags, the CLOSE too", async () => {
  using link = await pair();
  await link.peer.write(hex("01 01 61  80 01 62  88 02 0f a0"));
  await link.ws.perform((chunk) => link.ws.send(chunk, { flags: wsMeta(chunk).flags }));
  assertEquals(await link.peer.briefs(), ["TEXT+ a", "CONT b", "CLOSE 4000"]);
});
