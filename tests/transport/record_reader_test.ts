// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { connect } from "../../mod.ts";
import { openWire } from "../../src/transport/wire.ts";
import { frame, Op, pattern } from "../support/frames.ts";
import { CA, scriptedServer, switching } from "../support/peer.ts";
import { seeded } from "../support/random.ts";
import { READERS } from "../support/readers.ts";
import { sleep } from "../support/util.ts";

const RECORD = 16384;

/** A wire over a TLS connection whose records `arrive` by hand. An Error or null ends them. */
function recordWire() {
  const records = [];
  let wake = () => {}, pending = null;
  const wire = openWire({
    handshake() {},
    async read(room) {
      assertEquals(pending, null, "one read at a time");
      pending = room;
      while (records.length === 0) await new Promise((resolve) => wake = resolve);
      pending = null;
      const record = records.shift();
      if (record instanceof Error) throw record;
      if (record?.length > room.length) records.unshift(record.subarray(room.length));
      return record &&
        (room.set(record.subarray(0, room.length)), Math.min(record.length, room.length));
    },
    write: () => Promise.resolve(0),
    close: () => arrive(new Error("closed")),
  });
  const arrive = (...more) => void (records.push(...more), wake());
  const pinned = () => pending?.buffer.byteLength ?? 0;
  return { wire, arrive, pinned, [Symbol.dispose]: () => wire.close() };
}

Deno.test("records that have arrived come as one read, which waits for no more", async () => {
  using tls = recordWire();
  const [a, b, c] = [1, 2, 3].map((seed) => pattern(RECORD, seed));
  tls.arrive(a, b);
  assertEquals(await tls.wire.read(true), concat([a, b]));
  tls.arrive(c, a.subarray(0, 9), b);
  assertEquals(await tls.wire.read(true), concat([c, a.subarray(0, 9)]));
});

Deno.test("the records before an end or an error come first", async () => {
  for (const end of [null, new Error("reset")]) {
    using tls = recordWire();
    tls.arrive(pattern(RECORD), pattern(RECORD), end);
    assertEquals((await tls.wire.read(true)).length, 2 * RECORD);
    await sleep(1);
    if (end === null) assertEquals(await tls.wire.read(true), null);
    else await assertRejects(() => tls.wire.read(true), Error, "reset");
  }
});

Deno.test("at any timing, reads give all bytes in order, and kept ones never change", async () => {
  for (let seed = 1; seed <= 12; seed++) {
    using tls = recordWire();
    const random = seeded(seed), all = pattern(2_000_000, seed), kept = [];
    const same = (bytes, at) => bytes.every((byte, i) => byte === all[at + i]);
    for (let at = 0, sent = 0; at < all.length;) {
      const send = (count) => {
        for (; count > 0 && sent < all.length; count--) {
          const record = all.subarray(sent, sent + (random(6) ? RECORD : 1 + random(RECORD)));
          sent += record.length;
          tls.arrive(record);
        }
      };
      const reading = tls.wire.read(random(5) > 0);
      for (let ticks = random(4); ticks > 0; ticks--) await null;
      send(sent === at ? 1 + random(20) : random(3));
      const bytes = await reading;
      send(random(2));
      await null;
      assert(same(bytes, at), `seed ${seed}, at ${at}`);
      if (random(3) === 0) kept.push([bytes, at]);
      else tls.wire.reclaim();
      at += bytes.length;
    }
    for (const [bytes, at] of kept) assert(same(bytes, at), `seed ${seed}, kept at ${at}`);
  }
});

Deno.test("a reader that keeps nothing needs no new buffers, though it is always ahead", async () => {
  using tls = recordWire();
  const buffers = new Set();
  for (let i = 0; i < 200; i++) {
    tls.arrive(pattern(RECORD));
    buffers.add((await tls.wire.read(true)).buffer);
    tls.wire.reclaim();
  }
  assertLess(buffers.size, 4);
});

Deno.test("reads that wait between messages come out of the budget, which closing refills", async () => {
  for (let round = 0; round < 2; round++) {
    const all = Array.from({ length: 400 }, recordWire);
    for (const { wire, arrive } of all) arrive(pattern(RECORD)), await wire.read(true);
    const pinned = all.reduce((sum, tls) => sum + tls.pinned(), 0);
    assert(pinned > 8 * 2 ** 20 && pinned <= 16 * 2 ** 20, `${pinned}`);
    for (const { wire } of all) wire.close();
  }
});

for (const [name, read] of Object.entries(READERS)) {
  Deno.test(`${name}: all that came over TLS before a drop is delivered`, async () => {
    // With its header, each frame fills whole records.
    const payloads = [1, 2, 3, 4].map((records) => pattern(records * RECORD - 4, records));
    await using server = scriptedServer(async (peer) => {
      await peer.write(switching(await peer.head()));
      for (const payload of payloads) await peer.write(frame(Op.BINARY, payload)), await sleep(2);
      peer.close();
    }, { tls: true });
    const ws = await connect(server.url, { proxy: false, tls: CA }), got = [];
    const error = await assertRejects(() => read(ws, (chunk) => void got.push(chunk.slice())));
    assertEquals([error.closeCode, concat(got)], [1006, concat(payloads)]);
    await ws.closed.catch(() => {});
  });
}
