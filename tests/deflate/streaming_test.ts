// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess } from "@std/assert";
import { concat } from "@std/bytes";
import zlib from "node:zlib";
import { permessageDeflate } from "../../deflate.ts";
import { WsFlag, wsMeta } from "../../mod.ts";
import { frame, Op, pattern, text, utf8 } from "../support/frames.ts";
import { pair } from "../support/peer.ts";
import { assertFails, drain, until } from "../support/util.ts";
import { seeded } from "../support/random.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualPair } from "../support/virtual_net.ts";
import { deflated, inflated } from "../support/zlib.ts";

const { TEXT, BINARY, CONT, OFFSET } = WsFlag;
const compressedPair = (options) =>
  pair({ compression: permessageDeflate(), extensions: "permessage-deflate", ...options });

Deno.test("each inflated chunk is a fragment of its own, also at the edges of a step", async () => {
  for (const size of [0, 1, 65535, 65536, 65537, 500_000]) {
    using link = await compressedPair();
    await link.peer.write(frame(Op.BINARY, deflated(pattern(size)), { rsv: 4 }), frame(Op.CLOSE));
    const chunks = await Array.fromAsync(link.ws.readable);
    assertEquals(concat(chunks), pattern(size));
    chunks.forEach((chunk, index) => {
      const endOfMessage = index === chunks.length - 1,
        flags = endOfMessage ? BINARY : BINARY | CONT;
      assertEquals(wsMeta(chunk), {
        age: 0,
        flags,
        offset: 0,
        bytesleft: 0,
        len: chunk.length,
        endOfMessage,
      });
      assert(chunk.length > 0 || endOfMessage);
    });
  }
});

Deno.test("messages() refuses a bomb early with 1009", async () => {
  using link = await compressedPair({ maxMessageSize: 1_000_000 });
  // The frame never ends, so only an early refusal can end this test.
  await link.peer.send(Op.BINARY, deflated(new Uint8Array(2 ** 24)), { rsv: 4, length: 2 ** 20 });
  const answer = link.peer.briefs();
  await assertFails(link.ws.messages().next(), "limit", /maxMessageSize/);
  assertEquals(await answer, ["CLOSE 1009"]);
});

Deno.test("after BFINAL, the next message can reach back a whole window", async () => {
  const random = seeded(1), data = new Uint8Array(100_000).map(() => random(256));
  using link = await compressedPair();
  // One fixed-code block: copy 258 bytes from 32768 back.
  const farCopy = Uint8Array.of(0x1a, 0xbd, 0xff, 0x1f, 0x00);
  await link.peer.write(
    frame(Op.BINARY, new Uint8Array(zlib.deflateRawSync(data)), { rsv: 4 }),
    frame(Op.BINARY, farCopy, { rsv: 4 }),
    frame(Op.CLOSE),
  );
  assertEquals(await Array.fromAsync(link.ws.messages()), [data, data.slice(-32768, -32768 + 258)]);
});

Deno.test("short messages and frames of a declared length go uncompressed", async () => {
  using link = await compressedPair();
  const { ws, peer } = link, long = "a".repeat(1024);
  await ws.send(long.slice(1));
  await ws.send(long);
  await ws.send(long, { flags: OFFSET, fragsize: 1024 });
  await ws.sendStream(ReadableStream.from([utf8(long)]), { length: 1024 });
  const frames = [await peer.frame(), await peer.frame(), await peer.frame(), await peer.frame()];
  assertEquals([frames.map(({ rsv }) => rsv), text(inflated([frames[1].payload]))], [
    [0, 4, 0, 0],
    long,
  ]);
});

Deno.test("a fragmented message is compressed as one stream, whatever its pieces", async () => {
  const random = seeded(2), noise = new Uint8Array(2_500_000).map(() => 32 + random(90));
  using link = await compressedPair();
  const { ws, peer } = link;
  ws.send("", { flags: TEXT | CONT });
  ws.send("a", { flags: OFFSET | CONT, fragsize: 2 });
  ws.send("b", { flags: OFFSET });
  ws.send(noise, { flags: CONT });
  ws.send("", { flags: TEXT });
  const frames = [await peer.frame()];
  while (!frames.at(-1).fin) frames.push(await peer.frame());
  assertEquals(frames.map(({ opcode, rsv }) => opcode | rsv << 4), [
    0x41,
    ...Array(frames.length - 1).fill(0),
  ]);
  assertEquals(
    inflated([concat(frames.map(({ payload }) => payload))]),
    concat([utf8("ab"), noise]),
  );
});

Deno.test("a peer that leaves in the middle of compression leaves no zlib handle", async () => {
  const packed = deflated(pattern(9999));
  // Each zlib stream of ours gets a listener for errors, which is how this test finds it.
  const handles = [], base = Object.getPrototypeOf(zlib.InflateRaw.prototype), on = base.on;
  base.on = function (event, listener) {
    if (event === "error") handles.push(this);
    return on.call(this, event, listener);
  };
  try {
    using link = await compressedPair();
    const random = seeded(3), noise = new Uint8Array(2 ** 24).map(() => random(256));

    const reading = drain(link.ws.readable), sending = link.ws.send(noise);
    await link.peer.send(Op.BINARY, packed, { rsv: 4, fin: false });
    await until(() => handles.length === 2);
    link.peer.close();
    await assertFails(sending, "closed");
    const { items, error } = await reading;
    assertEquals([concat(items), error.kind], [pattern(9999), "closed"]);
    assertEquals(handles.map(({ _handle }) => _handle), [null, null]);
    assertLess(link.ws.stats.bytesSent, noise.length);
  } finally {
    delete base.on;
  }
});

/** Runs `body` with a hook on a method of every zlib stream. */
async function withZlibHook(method, hook, body) {
  const base = Object.getPrototypeOf(zlib.InflateRaw.prototype), original = base[method];
  base[method] = function (...args) {
    return hook(this, ...args), original.apply(this, args);
  };
  try {
    await body();
  } finally {
    delete base[method];
  }
}

virtualTest("a message of empty final blocks lets timers run", async (clock) => {
  const options = { compression: permessageDeflate(), extensions: "permessage-deflate" };
  using link = await virtualPair(clock, options);
  const blocks = new Uint8Array(2 ** 16).map((_, i) => i % 2 ? 0 : 3);
  let last = clock.now, worst = 0;
  const note = () => [worst, last] = [Math.max(worst, clock.now - last), clock.now];
  const timer = setInterval(note, 1);
  // Each of those blocks makes zlib start afresh.
  await withZlibHook("reset", () => clock.compute(1 / 128), async () => {
    await link.peer.write(frame(Op.BINARY, blocks, { rsv: 4 }));
    assertEquals(await link.ws.nextMessage(), new Uint8Array(0));
  });
  clearInterval(timer);
  assertLess(200, clock.now);
  assertLess(note()[0], 30);
});

Deno.test("connections without context takeover share zlib's state, and free it", async () => {
  const compression = permessageDeflate({
    serverNoContextTakeover: true,
    clientNoContextTakeover: true,
  });
  const handles = [], links = [];
  await withZlibHook(
    "on",
    (stream, event) => event === "error" && handles.push(stream),
    async () => {
      for (let i = 0; i < 20; i++) {
        const link = await compressedPair({ role: "server", compression }), data = pattern(3000, i);
        links.push(link);
        await link.peer.send(Op.BINARY, deflated(data), { rsv: 4 });
        await link.ws.send(await link.ws.nextMessage());
        assertEquals(inflated([(await link.peer.frame()).payload]), data);
      }
    },
  );
  // The test's own calls of zlib have closed their streams.
  const open = () => handles.filter(({ _handle }) => _handle !== null).length;
  assertEquals(open(), 2);
  for (const link of links) link[Symbol.dispose]();
  assertEquals(open(), 0);
});

Deno.test("a message cannot refer back into another connection's", async () => {
  const compression = permessageDeflate({ clientNoContextTakeover: true });
  using first = await compressedPair({ role: "server", compression });
  using second = await compressedPair({ role: "server", compression });
  const secret = "secret ".repeat(30_000);
  await first.peer.send(Op.TEXT, deflated(secret), { rsv: 4 });
  assertEquals(await first.ws.nextMessage(), secret);
  // A final block, after which the window is filled from the history. Then a copy from 32768 back.
  await second.peer.send(Op.TEXT, Uint8Array.of(3, 0, 0x1a, 0xbd, 0xff, 0x1f, 0), { rsv: 4 });
  const answer = second.peer.briefs();
  await assertFails(second.ws.nextMessage(), "protocol", /cannot be inflated/);
  assertEquals(await answer, ["CLOSE 1002"]);
});
