// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess } from "@std/assert";
import { ReadBuffer } from "../../src/transport/read_buffer.ts";
import { frame, Op } from "../support/frames.ts";
import { pair, wrapConn } from "../support/peer.ts";

/** Reads one message that has all arrived. Returns the buffers that it went into. */
function receive(buffer, size) {
  const used = [];
  for (let left = size; left > 0;) {
    const room = buffer.room(left < size);
    left -= buffer.filled(room, Math.min(left, room.length)).length;
    buffer.reclaim();
    used.push(room.buffer);
  }
  return used;
}

Deno.test("messages that keep their size take one read and one buffer, and small ones give it up", () => {
  const buffer = new ReadBuffer(), reads = Array.from({ length: 6 }, () => receive(buffer, 16_000));
  assertEquals(reads.map(({ length }) => length), [2, 2, 1, 1, 1, 1]);
  assert(reads[2][0] === reads[5][0]);
  receive(buffer, 10);
  assertLess(buffer.room(false).buffer.byteLength, 8192);
  buffer.close();
});

Deno.test("large buffers between messages come out of one budget, which closing refills", () => {
  for (let round = 0; round < 2; round++) {
    const buffers = Array.from({ length: 400 }, () => new ReadBuffer());
    const held = buffers.map((buffer) =>
      [1, 2, 3].map(() => receive(buffer, 60_000))[2][0].byteLength
    );
    const large = held.filter((size) => size > 8191).reduce((sum, size) => sum + size, 0);
    assert(large > 8 * 2 ** 20 && large <= 16 * 2 ** 20, `${large}`);
    for (const buffer of buffers) buffer.close();
  }
});

Deno.test("a quiet connection's buffers start small, and every read has room for 2 KiB", () => {
  const buffer = new ReadBuffer(), sizes = new Set();
  for (let i = 0; i < 200; i++) {
    const room = buffer.room(false);
    assertLess(2047, room.length);
    sizes.add(buffer.filled(room, 100).buffer.byteLength);
  }
  assertEquals([...sizes], [2053, 4093, 8191]);
  buffer.close();
});

Deno.test("a large buffer is for bytes that came, and not for a length that was declared", async () => {
  let reading = Promise.withResolvers();
  const wrap = (conn) =>
    wrapConn(conn, { read: (room) => (reading.resolve(room.buffer.byteLength), conn.read(room)) });
  using link = await pair({ wrap });
  const bytes = frame(Op.BINARY, new Uint8Array(2 ** 20));
  const roomAfter = async (part) => {
    reading = Promise.withResolvers();
    await link.peer.write(part);
    return reading.promise;
  };
  assertLess(await roomAfter(bytes.subarray(0, 15)), 8192);
  assertLess(65535, await roomAfter(bytes.subarray(15, 5000)));
});

for (const role of ["client", "server"]) {
  Deno.test(`a ${role} reads messages into the buffer that its handshake used`, async () => {
    const buffers = new Set();
    const wrap = (conn) =>
      wrapConn(conn, { read: (room) => (buffers.add(room.buffer), conn.read(room)) });
    using link = await pair({ role, wrap });
    for (const word of ["one", "two"]) {
      await link.peer.send(Op.TEXT, word);
      assertEquals(await link.ws.nextMessage(), word);
    }
    assertEquals(buffers.size, 1);
  });
}
