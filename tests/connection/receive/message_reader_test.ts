// @ts-nocheck: tests have no types
import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { deflateRawSync } from "node:zlib";
import { permessageDeflate } from "../../../deflate.ts";
import { WsFlag } from "../../../mod.ts";
import { frame, header, hex, Op, pattern, text, utf8 } from "../../support/frames.ts";
import { assertFails, drain, row, sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

const { TEXT, CONT } = WsFlag;
const textOf = ({ body }) => new Response(body).text();
const COMPRESSED = { compression: permessageDeflate(), extensions: "permessage-deflate" };

virtualTest("calls of nextMessage that overlap are served in order, then null", async (clock) => {
  using link = await virtualPair(clock);
  const calls = [1, 2, 3, 4].map(() => link.ws.nextMessage());
  await link.peer.write(hex("81 01 61  02 01 62  89 00  80 01 63  88 00"));
  assertEquals(await Promise.all(calls), ["a", utf8("bc"), null, null]);
  assertEquals([await link.ws.nextStream(), link.ws.readable.locked], [null, false]);
});

virtualTest(
  "an abort inside a message loses none of it, whichever reader is next",
  async (clock) => {
    const NEXT = [
      (ws) => ws.nextMessage(),
      (ws) => ws.nextStream().then(textOf),
      async (ws) => {
        const rows = (await Array.fromAsync(ws.readable)).map(row);
        assertEquals(rows, [[TEXT | CONT, 0, 0, "ab"], [TEXT, 0, 1, "c"], [TEXT, 1, 0, "d"]]);
        return "abcd";
      },
    ];
    for (const next of NEXT) {
      using link = await virtualPair(clock);
      const stop = new AbortController(), waiting = link.ws.nextMessage({ signal: stop.signal });
      await link.peer.write(hex("01 02 61 62  80 02 63"));
      await sleep(5);
      stop.abort("enough");
      assertEquals(await assertRejects(() => waiting), "enough");
      assertEquals(
        await assertRejects(() => link.ws.nextStream({ signal: stop.signal })),
        "enough",
      );
      await link.peer.write(hex("64  88 00"));
      assertEquals(await next(link.ws), "abcd");
    }
  },
);

virtualTest("a failure rejects each later call, after the messages before it", async (clock) => {
  using link = await virtualPair(clock);
  await link.peer.write(hex("81 01 61  ff"));
  assertEquals(await link.ws.nextMessage(), "a");
  const error = await assertFails(link.ws.nextMessage(), "protocol");
  assertStrictEquals(await assertRejects(() => link.ws.nextStream()), error);
});

virtualTest(
  "a message is offered at its first header, with its length where that is known",
  async (clock) => {
    const zipped = concat([deflateRawSync("zip"), Uint8Array.of(0)]);
    for (
      const [wire, type, length] of [
        [header(Op.BINARY, 2 ** 40), "binary", 2 ** 40],
        [frame(Op.TEXT, "whole"), "text", 5],
        [frame(Op.TEXT), "text", 0],
        [header(Op.TEXT, 9, { fin: false }), "text", null],
        [frame(Op.TEXT, "a", { fin: false }), "text", null],
        [header(Op.BINARY, 9, { rsv: 4 }), "binary", null],
        [frame(Op.TEXT, zipped, { rsv: 4 }), "text", null],
      ]
    ) {
      for (const pause of [0, 5]) {
        using link = await virtualPair(clock, { ...COMPRESSED, maxMessageSize: 1 });
        await link.peer.write(frame(Op.PONG), wire);
        if (pause) await sleep(pause);
        const message = await link.ws.nextStream();
        assertEquals([message.type, message.length], [type, length]);
      }
    }
  },
);

virtualTest("a body has its message's chunks, and errors if the message is cut", async (clock) => {
  for (const [end, kind] of [["88 00", "closed"], ["ff", "protocol"], ["", "closed"]]) {
    using link = await virtualPair(clock);
    await link.peer.write(hex(`01 01 61  8a 00  80 01 62  01 01 63  ${end}`));
    await link.peer.conn.closeWrite();
    const whole = await Array.fromAsync((await link.ws.nextStream()).body);
    assertEquals(whole.map(row), [[TEXT | CONT, 0, 0, "a"], [TEXT, 0, 0, "b"]]);
    const { items, error } = await drain((await link.ws.nextStream()).body);
    assertEquals([items.map(text), error.kind], [["c"], kind]);
  }
});

const SKIPS = {
  "cancelling a body": async (ws) => (await ws.nextStream()).body.cancel(),
  async "a break from a body"(ws) {
    for await (const _ of (await ws.nextStream()).body) break;
  },
  async "leaving the loop"(ws) {
    let body;
    for await ({ body } of ws.streams()) break;
    await assertRejects(() => Array.fromAsync(body), TypeError, "skipped");
  },
};
for (const [name, skip] of Object.entries(SKIPS)) {
  virtualTest(`${name} skips the rest of its message, with nobody reading`, async (clock) => {
    for (const size of [1, 3_000_000]) {
      using link = await virtualPair(clock);
      const sending = link.peer.write(
        frame(Op.BINARY, new Uint8Array(size)),
        hex("81 01 61  89 00"),
      );
      await skip(link.ws);
      assertEquals(await link.peer.brief(), "PONG");
      assertEquals((await link.ws.recv(new Uint8Array(1))).flags, TEXT);
      await sending;
    }
  });
}

virtualTest(
  "the next message skips an unlocked body, which never looks empty or whole",
  async (clock) => {
    using link = await virtualPair(clock);
    await link.peer.write(hex("81 00  81 01 61  81 01 62  81 01 63"));
    const skipped = [
      await link.ws.nextStream(),
      ...await Promise.all([link.ws.nextStream(), link.ws.nextStream()]),
    ];
    assertEquals(await link.ws.nextMessage(), "c");
    for (const message of skipped) await assertRejects(() => textOf(message), TypeError, "skipped");
  },
);

virtualTest(
  "the next message waits for a locked body, until it ends or is let go",
  async (clock) => {
    using link = await virtualPair(clock);
    const { ws, peer } = link, both = Promise.all([1, 2].map(() => ws.nextStream().then(textOf)));
    await peer.write(hex("81 02 61"));
    await sleep(5);
    await peer.write(hex("62  81 01 63  01 01 64  80 01 65  81 01 66"));
    assertEquals(await both, ["ab", "c"]);
    const reader = (await ws.nextStream()).body.getReader(), next = ws.nextMessage();
    await reader.read();
    assertEquals(await Promise.race([next, sleep(1000)]), undefined);
    reader.releaseLock();
    assertEquals(await next, "f");
  },
);

virtualTest("one form receives at a time, and a body holds the connection", async (clock) => {
  using link = await virtualPair(clock);
  const { ws, peer } = link, waiting = ws.nextStream();
  await assertRejects(() => ws.nextMessage(), TypeError, "nextStream() is receiving");
  await assertRejects(() => ws.streams().next(), TypeError, "one way");
  await peer.write(hex("81 01 61"));
  const message = await waiting;
  await assertRejects(() => ws.perform(() => {}), TypeError, "one way");
  assertEquals([await textOf(message), ws.readable.locked], ["a", false]);
});

virtualTest("an abort of the connection errors a body that nobody is reading", async (clock) => {
  using link = await virtualPair(clock);
  await link.peer.send(Op.BINARY, pattern(9));
  const { body } = await link.ws.nextStream();
  link.ws.abort("stop");
  assertEquals(await assertRejects(() => body.getReader().closed), "stop");
});

virtualTest("a wrong argument is a TypeError that names it", async (clock) => {
  using link = await virtualPair(clock);
  for (const name of ["nextMessage", "nextStream"]) {
    await assertRejects(() => link.ws[name]({ signal: 5 }), TypeError, "signal");
    for (const options of [5, null, new AbortController().signal]) {
      await assertRejects(() => link.ws[name](options), TypeError, "options");
    }
  }
  assert(!link.ws.readable.locked);
});

virtualTest(
  "messages that came before the first call are given with no more input",
  async (clock) => {
    using link = await virtualPair(clock);
    for (const message of ["a", "b"]) await link.peer.send(Op.TEXT, message), await sleep(10);
    assertEquals([await link.ws.nextMessage(), await link.ws.nextMessage()], ["a", "b"]);
    assertEquals(clock.now, 20);
  },
);
