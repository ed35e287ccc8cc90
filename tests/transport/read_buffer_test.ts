import { assert, assertEquals, assertLess } from "@std/assert";
import { ReadBuffer } from "../../src/transport/read_buffer.ts";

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
