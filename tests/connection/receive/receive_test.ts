// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess, assertRejects, assertStrictEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { WsFlag, wsMeta } from "../../../mod.ts";
import {
  closePayload,
  frame,
  header,
  hex,
  Op,
  pattern,
  split,
  text,
} from "../../support/frames.ts";
import { pair } from "../../support/peer.ts";
import { READERS } from "../../support/readers.ts";
import { assertFails, drain, plateau, row, sleep, until } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

const { TEXT, BINARY, CONT, CLOSE, PING, PONG } = WsFlag;

for (const [name, read] of Object.entries(READERS)) {
  Deno.test(`${name}: a slow reader gets all before a bad frame, and the peer gets the code`, async () => {
    using link = await pair();
    await link.peer.write(hex("82 01 61  82 01 62  82 01 63  81 01 ff"));
    const seen = [], answer = link.peer.briefs();
    const error = await assertFails(
      read(link.ws, (c) => sleep(20).then(() => seen.push(text(c)))),
      "protocol",
      /UTF-8/,
    );
    assertEquals([seen, error.closeCode, await answer], [["a", "b", "c"], 1007, ["CLOSE 1007"]]);
    assertStrictEquals(await assertRejects(() => link.ws.closed), error);
  });

  virtualTest(
    `${name}: a reader that stalls stops the socket, and loses nothing`,
    async (clock) => {
      using link = await virtualPair(clock);
      const frames = Array.from({ length: 120 }, (_, i) => pattern(i % 3 ? 100_000 : 17, i));
      const sending = link.peer.write(
        ...frames.map((data) => frame(Op.BINARY, data)),
        hex("88 00"),
      );
      const gate = Promise.withResolvers(), seen = [];
      const reading = read(link.ws, (chunk) => {
        // A lent chunk must be intact until the sink's promise settles.
        if (seen.length === 2) return gate.promise.then(() => seen.push(chunk.slice()));
        seen.push(name.includes("reuse") ? chunk.slice() : chunk);
      });
      await until(() => seen.length === 2);
      assertLess(await plateau(() => link.ws.stats.bytesReceived), 2 * 2 ** 20);
      gate.resolve();
      await Promise.all([reading, sending]);
      assertEquals(concat(seen), concat(frames));
    },
  );

  Deno.test(`${name}: while it receives, readable is locked and the other ways fail`, async () => {
    using link = await pair();
    const { ws, peer } = link, reading = read(ws, () => {});
    assert(ws.readable.locked);
    await assertRejects(() => ws.perform(() => {}), TypeError, "one way");
    await assertRejects(() => ws.recv(new Uint8Array(1)), TypeError, "one way");
    await assertRejects(() => ws.messages().next(), TypeError, "one way");
    await peer.send(Op.CLOSE);
    await reading;
    assertEquals([ws.readable.locked, await ws.closed], [false, { code: 1005, reason: "" }]);
  });

  Deno.test(`${name}: a CLOSE inside a message completes the handshake`, async () => {
    using link = await pair();
    await link.peer.write(hex("02 01 61  88 02 03 e8"));
    const reading = read(link.ws, () => {});
    if (!/perform|recv/.test(name)) {
      await assertFails(reading, "closed", /fragmented message/);
    } else await reading;
    assertEquals([(await link.ws.closed).code, await link.peer.briefs()], [1000, ["CLOSE 1000"]]);
  });

  Deno.test(`${name}: abort rejects with its reason, and drops unread data`, async () => {
    using link = await pair();
    await link.peer.write(hex("82 01 61  82 01 62"));
    const reason = new Error("enough"), seen = [];
    const reading = read(link.ws, (chunk) => {
      seen.push(text(chunk));
      link.ws.abort(reason);
    });
    assertStrictEquals(await assertRejects(() => reading), reason);
    assertEquals([seen, await link.peer.briefs()], [["a"], []]);
  });

  Deno.test(`${name}: data that came before the end can be read after it`, async () => {
    using link = await pair();
    await link.peer.write(hex("82 01 61  88 00"));
    await link.ws.closed;
    const seen = [];
    await read(link.ws, (chunk) => seen.push(text(chunk)));
    assertEquals(seen, ["a"]);
  });
}

const MIXED = hex("01 01 61  89 01 70  8a 01 71  80 01 62  88 02 03 e8");

Deno.test("perform delivers PONG and CLOSE, and answers a PING without delivering it", async () => {
  using link = await pair();
  await link.peer.write(MIXED);
  const flags = [];
  assertEquals(await link.ws.perform((chunk) => flags.push(wsMeta(chunk).flags)), {
    code: 1000,
    reason: "",
  });
  assertEquals([flags, await link.peer.briefs()], [[TEXT | CONT, PONG, TEXT, CLOSE], [
    "PONG p",
    "CLOSE 1000",
  ]]);
});

Deno.test("readable carries data only, unless controlFrames is set or autoPong is off", async () => {
  for (
    const [options, flags, answers] of [
      [{}, [TEXT | CONT, TEXT], 2],
      [{ controlFrames: true }, [TEXT | CONT, PONG, TEXT, CLOSE], 2],
      [{ autoPong: false }, [TEXT | CONT, PING, PONG, TEXT, CLOSE], 1],
      [{ autoPong: false, controlFrames: false }, [TEXT | CONT, TEXT], 1],
    ]
  ) {
    using link = await pair(options);
    await link.peer.write(MIXED);
    assertEquals(
      (await Array.fromAsync(link.ws.readable)).map((chunk) => wsMeta(chunk).flags),
      flags,
    );
    assertEquals((await link.peer.briefs()).length, answers);
  }
});

virtualTest(
  "wsMeta(ws) answers until the sink's promise settles, and at no other time",
  async (clock) => {
    using link = await virtualPair(clock);
    const { ws, peer } = link;
    const lengths = [];
    const performing = ws.perform(async (chunk) => {
      assertStrictEquals(wsMeta(ws), wsMeta(chunk));
      await sleep(50);
      lengths.push([chunk.length, wsMeta(ws).len]);
    });
    assertEquals(wsMeta(ws), null);
    await peer.write(hex("81 01 61  81 02 62 63"));
    await until(() => lengths.length === 2);
    assertEquals(wsMeta(ws), null);
    await peer.send(Op.CLOSE);
    await performing;
    assertEquals([lengths, wsMeta(ws)], [[[1, 1], [2, 2], [0, 0]], null]);
  },
);

Deno.test("a sink that throws or rejects closes with 1011", async () => {
  const error = new Error("the sink broke");
  for (
    const sink of [() => Promise.reject(error), () => {
      throw error;
    }]
  ) {
    using link = await pair();
    await link.peer.send(Op.TEXT, "a");
    const answer = link.peer.briefs();
    assertStrictEquals(await assertRejects(() => link.ws.perform(sink)), error);
    assertEquals(await answer, ["CLOSE 1011"]);
  }
});

Deno.test("a sink may await send, ping and close", async () => {
  using link = await pair();
  const { ws, peer } = link;
  const performing = ws.perform(async (chunk) => {
    if (wsMeta(chunk).flags !== TEXT) return;
    await ws.send(chunk);
    await ws.ping("p");
    await ws.close();
  });
  await peer.send(Op.TEXT, "a");
  assertEquals([await peer.brief(), await peer.brief()], ["BINARY a", "PING p"]);
  await peer.send(Op.PONG, "p");
  assertEquals(await peer.brief(), "CLOSE 1000");
  await peer.send(Op.CLOSE, closePayload(1000));
  assertEquals((await performing).code, 1000);
});

Deno.test("reuseBuffer does reuse", async () => {
  using link = await pair();
  const buffers = new Set();
  const performing = link.ws.perform((chunk) => void buffers.add(chunk.buffer), {
    reuseBuffer: true,
  });
  await link.peer.write(frame(Op.BINARY, new Uint8Array(2 ** 24)), hex("88 00"));
  await performing;
  assertLess(buffers.size, 8);
});

Deno.test("recv peeks, fills the buffer from one frame, and gives null after the CLOSE", async () => {
  using link = await pair();
  const recv = async (size) => {
    const buffer = new Uint8Array(size),
      { flags, offset, bytesleft, len } = await link.ws.recv(buffer);
    return [flags, offset, bytesleft, text(buffer.subarray(0, len))];
  };
  await link.peer.write(hex("81 05"));
  assertEquals(await recv(0), [TEXT, 0, 5, ""]);
  await link.peer.write("hello", hex("82 00  88 04 0f 61 6f 6b"));
  assertEquals(await recv(2), [TEXT, 0, 3, "he"]);
  assertEquals(await recv(0), [TEXT, 2, 3, ""]);
  assertEquals(await recv(9), [TEXT, 2, 0, "llo"]);
  assertEquals(await recv(0), [BINARY, 0, 0, ""]);
  assertEquals(await recv(3), [CLOSE, 0, 1, "\x0fao"]);
  assertEquals(await recv(3), [CLOSE, 3, 0, "k"]);
  assertEquals(await link.ws.recv(new Uint8Array(1)), null);
  await assertRejects(() => link.ws.recv("buffer"), TypeError, "Uint8Array");
});

Deno.test("the ways of receiving can take turns without losing a byte", async () => {
  using link = await pair();
  const { ws, peer } = link;
  const idle = ws.readable.getReader(), withdrawn = assertRejects(() => idle.read(), TypeError);
  await sleep(0);
  idle.releaseLock();
  await withdrawn;
  await peer.write(hex("81 01 61  81 02 62 63  81 01 64  81 01 65"));
  for await (const message of ws.messages()) {
    assertEquals(message, "a");
    break;
  }
  assertEquals((await ws.recv(new Uint8Array(1))).bytesleft, 1);
  await assertRejects(() => ws.messages().next(), TypeError, "part of this message");
  const reader = ws.readable.getReader();
  assertEquals(row((await reader.read()).value), [TEXT, 1, 0, "c"]);
  reader.releaseLock();
  const messages = ws.messages();
  assertEquals((await Promise.all([messages.next(), messages.next()])).map(({ value }) => value), [
    "d",
    "e",
  ]);
});

Deno.test("leaving messages() in the middle of one keeps it for the next loop", async () => {
  using link = await pair();
  await link.peer.write(hex("81 02 61"));
  const messages = link.ws.messages(), pending = messages.next();
  await until(() => link.ws.stats.bytesReceived === 3);
  await messages.return();
  assertEquals((await pending).done, true);
  await link.peer.write("b");
  assertEquals((await link.ws.messages().next()).value, "ab");
});

Deno.test("a message of many fragments has a buffer of its own size", async () => {
  using link = await pair({ maxMessageSize: 30_000 });
  const pieces = split(pattern(30_000), [1]).map((byte, i) =>
    frame(i ? Op.CONT : Op.BINARY, byte, { fin: false })
  );
  await link.peer.write(...pieces, frame(Op.CONT));
  const { value } = await link.ws.messages().next();
  assertEquals([value, value.buffer.byteLength], [pattern(30_000), 30_000]);
});

Deno.test("a header past a limit gets 1009 before any payload comes", async () => {
  for (
    const [options, wire, name] of [
      [{ maxFrameSize: 100 }, header(Op.BINARY, 101), /maxFrameSize is 100/],
      [{}, header(Op.BINARY, 2 ** 26 + 1), /maxMessageSize is 67108864/],
      [{ maxMessageSize: 3 }, hex("02 02 00 00  80 02"), /maxMessageSize is 3/],
    ]
  ) {
    using link = await pair(options);
    await link.peer.write(hex("81 01 61"), wire);
    const answer = link.peer.briefs(), { items, error } = await drain(link.ws.messages());
    assertEquals([items, error.closeCode, await answer], [["a"], 1009, ["CLOSE 1009"]]);
    await assertFails(link.ws.closed, "limit", name);
  }
});

Deno.test("stats count frames and their bytes", async () => {
  using link = await pair();
  await link.peer.write(hex("01 01 61  80 02 62 63"));
  await link.ws.messages().next();
  await link.ws.send("hi");
  assertEquals(link.ws.stats, { bytesSent: 8, bytesReceived: 7, framesSent: 1, framesReceived: 2 });
});

Deno.test("messages that are assembled at the same time never share memory", async () => {
  using a = await pair(), b = await pair();
  const inboxes = [a, b].map(({ ws }) => ws.messages()), kept = [], expected = [];
  for (const size of [5000, 100, 10_000, 20_000, 7]) {
    const pending = inboxes.map((inbox) => inbox.next());
    for (const [seed, { peer }] of [a, b].entries()) {
      await peer.send(Op.BINARY, pattern(size, seed), { fin: false });
      expected.push(concat([pattern(size, seed), pattern(size, 9)]));
    }
    await sleep(5);
    for (const { peer } of [a, b]) await peer.send(Op.CONT, pattern(size, 9));
    for (const { value } of await Promise.all(pending)) kept.push(value);
  }
  assertEquals(kept, expected);
  assert(kept.every(({ buffer, length }) => buffer.byteLength === length));
});

for (const [name, read] of Object.entries(READERS)) {
  if (!/readable|await|perform$|streams/.test(name)) continue;
  for (const pause of [0, 5]) {
    Deno.test(`${name}: transferring a chunk after ${pause} ms never blames the peer`, async () => {
      using link = await pair();
      const reading = assertRejects(
        () =>
          read(link.ws, async (chunk) => {
            if (pause) await sleep(pause);
            chunk.buffer.transfer();
          }),
        TypeError,
        "chunk.slice()",
      );
      await link.peer.write(hex("82 01 61  82 01 62"));
      await sleep(2 * pause);
      await link.peer.write(hex("82 01 63"));
      await reading;
    });
  }
}
