// @ts-nocheck: tests have no types
// Connections that share a process.

import { assert, assertEquals, assertLess } from "@std/assert";
import { concat } from "@std/bytes";
import { returnBuffer, takeBuffer } from "../../src/connection/send/write_buffer.ts";
import { frame, header, Op, text } from "../support/frames.ts";
import { pair, wrapConn } from "../support/peer.ts";
import { READERS } from "../support/readers.ts";
import { sleep } from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualPair } from "../support/virtual_net.ts";

for (const [name, read] of Object.entries(READERS)) {
  virtualTest(
    `${name}: no buffer that it hands out holds another connection's bytes`,
    async (clock) => {
      for (const first of Object.values(READERS)) {
        using a = await virtualPair(clock), b = await virtualPair(clock);
        const buffers = [],
          reading = [first(a.ws, () => {}), read(b.ws, (c) => buffers.push(c.buffer))];
        await a.peer.send(Op.TEXT, "secret ".repeat(5600));
        await sleep(5);
        for (const size of [3, 20_000]) {
          await b.peer.write(header(Op.BINARY, size));
          await sleep(5);
          await b.peer.write(new Uint8Array(size));
        }
        await a.peer.send(Op.TEXT, "secret ".repeat(5600));
        for (const { peer } of [a, b]) await peer.send(Op.CLOSE);
        await Promise.all(reading);
        assert(
          buffers.length > 1 &&
            !buffers.some((all) => text(new Uint8Array(all)).includes("secret")),
        );
      }
    },
  );
}

virtualTest("messages that two connections join at the same time stay apart", async (clock) => {
  using a = await virtualPair(clock), b = await virtualPair(clock);
  // The first round leaves a buffer that the second may use again.
  for (let round = 0; round < 2; round++) {
    const messages = Promise.all([a.ws.nextMessage(), b.ws.nextMessage()]);
    for (const [opcode, fin] of [[Op.TEXT, false], [Op.CONT, true]]) {
      await a.peer.send(opcode, "aa", { fin });
      await b.peer.send(opcode, "bb", { fin });
      await sleep(5);
    }
    assertEquals(await messages, ["aaaa", "bbbb"]);
  }
});

Deno.test("a write buffer is at most about twice what is asked for", () => {
  for (let size = 1; size < 2 ** 21; size = Math.ceil(size * 1.07)) {
    const buffer = takeBuffer(size);
    assert(size <= buffer.length && buffer.length <= 2 * size + 512, `${size}: ${buffer.length}`);
    returnBuffer(buffer);
  }
});

Deno.test("a send of 33,000 bytes takes no large buffer, after a burst either", async () => {
  const sizes = [];
  const wrap = (conn) =>
    wrapConn(conn, { write: (bytes) => (sizes.push(bytes.buffer.byteLength), conn.write(bytes)) });
  using link = await pair({ wrap });
  for (const size of [1_000_000, 33_000]) {
    await Promise.all([link.ws.send(new Uint8Array(size)), link.peer.frame()]);
  }
  assertLess(sizes.at(-1), 67_000);
});

for (const pause of [1, 300]) {
  virtualTest(
    `sends with ${pause} ms of computing between them each leave when sent`,
    async (clock) => {
      const times = [];
      const wrap = (conn) =>
        wrapConn(conn, { write: (bytes) => (times.push(clock.now), conn.write(bytes)) });
      using link = await virtualPair(clock, { wrap });
      for (let i = 0; i < 5; i++) await link.ws.send("tick"), clock.compute(pause);
      assertEquals(times.slice(1), [0, 1, 2, 3, 4].map((i) => i * pause));
    },
  );
}

/** The longest that a timer of 1 ms waits while `job` runs. */
async function lateness(clock, job) {
  let last = clock.now, worst = 0;
  const note = () => [worst, last] = [Math.max(worst, clock.now - last), clock.now];
  const timer = setInterval(note, 1);
  await job().finally(() => clearInterval(timer));
  return note()[0];
}

for (const [name, read] of Object.entries(READERS)) {
  virtualTest(
    `${name}: ten busy readers share one budget, and each gets its turn`,
    async (clock) => {
      const links = [], order = [];
      for (let i = 0; i < 10; i++) links.push(await virtualPair(clock));
      const wire = concat([...Array(200).fill(frame(Op.BINARY, "ab")), frame(Op.CLOSE)]);
      const worst = await lateness(clock, () =>
        Promise.all(links.flatMap(({ ws, peer }, i) => [
          read(ws, () => void (order.push(i), clock.compute(0.5))),
          peer.write(wire),
        ])));
      assertLess(worst, 50);
      assertEquals([order.length, new Set(order.slice(0, 1000)).size], [2000, 10]);
      for (const link of links) link[Symbol.dispose]();
    },
  );
}

virtualTest("a pipe of small messages into writable lets timers run", async (clock) => {
  using link = await virtualPair(clock, { net: { sendBuffer: 2 ** 20 } });
  const source = ReadableStream.from(function* () {
    for (let i = 0; i < 20_000; i++) clock.compute(1 / 64), yield "a";
  }());
  assertLess(
    await lateness(clock, () => source.pipeTo(link.ws.writable, { preventClose: true })),
    50,
  );
});

for (const [name, read] of Object.entries(READERS)) {
  Deno.test(`${name}: timers that never fire do not stop reading`, async () => {
    using link = await pair({ keepAlive: false });
    const real = { setTimeout, setImmediate };
    Object.assign(globalThis, { setTimeout: () => 0, setImmediate: () => 0 });
    try {
      let size = 0;
      const reading = read(link.ws, ({ length }) => {
        // Long enough in all that the connection must yield.
        for (const start = performance.now(); performance.now() - start < 0.2;);
        size += length;
      });
      await link.peer.write(
        ...Array(300).fill(frame(Op.BINARY, new Uint8Array(2000))),
        frame(Op.CLOSE),
      );
      await Promise.all([reading, link.peer.conn.closeWrite()]);
      assertEquals(size, 300 * 2000);
    } finally {
      Object.assign(globalThis, real);
    }
  });
}

virtualTest(
  "after sends that came alone, one behind a write still leaves when sent",
  async (clock) => {
    const times = [];
    const wrap = (conn) =>
      wrapConn(conn, { write: (bytes) => (times.push(clock.now), conn.write(bytes)) });
    using link = await virtualPair(clock, { wrap });
    for (let i = 0; i < 3; i++) await link.ws.send("alone"), await sleep(10);
    const start = clock.now;
    for (let i = 0; i < 3; i++) await link.ws.send("tick"), clock.compute(300);
    assertEquals(times.slice(4), [start, start + 300, start + 600]);
  },
);

virtualTest(
  "sends that are each flushed, with computing between, let timers run",
  async (clock) => {
    using link = await virtualPair(clock);
    const worst = await lateness(clock, async () => {
      for (let i = 0; i < 200; i++) {
        await link.ws.send("a"), await link.ws.flush(), clock.compute(2);
      }
    });
    assertLess(worst, 50);
  },
);
