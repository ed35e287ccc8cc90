// @ts-nocheck: tests have no types
// The work that is done for a run of pieces at once, against the same work for each alone.

import { assertEquals, assertLess, assertThrows } from "@std/assert";
import { concat } from "@std/bytes";
import { FrameDecoder } from "../../src/frame/decoder.ts";
import { ASCII, UNKNOWN } from "../../src/frame/runs.ts";
import { TextGuard } from "../../src/frame/text_guard.ts";
import { frame, hex, Op, split, text, utf8 } from "../support/frames.ts";
import { seeded } from "../support/random.ts";

const OPTIONS = { role: "client", validateUtf8: true, maxFrameSize: Infinity, compression: false };
const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const PARTS = ["\0", "\x7f", "é", "€", "😀", "\ufffd", "\ufeff"].map(utf8);
const FAULTS = ["80", "c3", "e2 82", "ff", "ed a0 80", "f0 9f 98"].map(hex);

function decodeStrictly(payload) {
  try {
    return strict.decode(payload);
  } catch {
    return null;
  }
}

/** Frames of lengths on both sides of each step of the kernels. Faults are often at an edge. */
function someFrames(random, count, faultOdds, masked) {
  return Array.from({ length: count }, () => {
    const parts = [utf8("a".repeat(random([3, 140, 900, 19_000][random(31) % 4 >> random(3)])))];
    if (random(5) === 0) parts.splice(random(2), 0, PARTS[random(PARTS.length)]);
    if (random(faultOdds) === 0) parts.splice(random(3), 0, FAULTS[random(FAULTS.length)]);
    const payload = concat(parts), opcode = random(25) ? Op.TEXT : Op.BINARY;
    return { opcode, payload, bytes: frame(opcode, payload, { masked }) };
  });
}

Deno.test("a look at all pieces at once agrees with a look at each, masked or not", () => {
  const random = seeded(7), seen = { ascii: 0, other: 0, invalid: 0 };
  for (let round = 0; round < 600; round++) {
    const role = round % 2 ? "client" : "server", decoder = new FrameDecoder({ ...OPTIONS, role });
    const frames = someFrames(random, 30, 20, role === "server");
    decoder.feed(concat(frames.map(({ bytes }) => bytes)));
    for (let batch; (batch = decoder.next()) !== null;) {
      while (batch.length > 0) {
        const { payload } = frames.shift(), kind = batch.kindAt(0), valid = decodeStrictly(payload);
        assertEquals(batch.viewAt(0), payload);
        if (valid === null) seen.invalid++, assertEquals(kind, UNKNOWN);
        else if (kind !== UNKNOWN) {
          seen[kind === ASCII ? "ascii" : "other"]++;
          assertEquals(kind === ASCII, payload.every((byte) => byte < 128));
        }
        assertEquals(
          batch.readText(),
          valid ?? new TextDecoder("utf-8", { ignoreBOM: true }).decode(payload),
        );
      }
    }
    assertEquals(frames, []);
  }
  for (const count of Object.values(seen)) assertLess(300, count);
});

/** Yields each text message, and then any error's close code. */
function* decodeAll(reads, random, options) {
  const decoder = new FrameDecoder({ ...OPTIONS, ...options }), guard = new TextGuard(decoder);
  const parts = [];
  try {
    for (const bytes of reads) {
      decoder.feed(bytes);
      for (let batch; (batch = guard.next()) !== null;) {
        while (batch.length > 0) {
          const { flags, endOfMessage } = batch.meta;
          if (flags !== Op.TEXT) batch.skip();
          else if (endOfMessage && parts.length === 0 && random(3)) yield batch.readText();
          else if (parts.push(batch.take()) && endOfMessage) yield text(concat(parts.splice(0)));
        }
      }
    }
  } catch (error) {
    yield error.closeCode;
  }
}

Deno.test("decoders that take turns at the kernels each stop at their first bad message", () => {
  const random = seeded(3);
  for (let round = 0; round < 60; round++) {
    const readers = ["client", "server", "client"].map((role) => {
      const frames = someFrames(random, 120, 150, role === "server");
      const texts = frames.filter((f) => f.opcode === Op.TEXT).map((f) => f.payload);
      const bad = texts.map(decodeStrictly).indexOf(null);
      const expected = texts.slice(0, bad < 0 ? undefined : bad).map(text);
      const sizes = [1 + random(40_000), 1 + random(300), 30_000];
      const steps = decodeAll(split(concat(frames.map((f) => f.bytes)), sizes), random, { role });
      return { steps, got: [], expected: bad < 0 ? expected : [...expected, 1007] };
    });
    for (const left = [...readers]; left.length > 0;) {
      const index = random(left.length), { done, value } = left[index].steps.next();
      if (done) left.splice(index, 1);
      else left[index].got.push(value);
    }
    for (const { got, expected } of readers) assertEquals(got, expected, `round ${round}`);
  }
});

Deno.test("a character cannot span two messages, or be finished by a header", () => {
  // The next header's first byte, 81, would finish the last.
  for (const [first, second] of [["61 c3", "a9 61"], ["61 c3", "61"]]) {
    const wire = concat(["ok", hex(first), hex(second), "aa"].map((data) => frame(Op.TEXT, data)));
    assertEquals([...decodeAll([wire], () => 1)], ["ok", 1007]);
  }
});

Deno.test("a fragment that is valid alone is bad where a character awaits its end", () => {
  const wire = hex("01 02 61 c3  00 01 62  80 01 a9");
  assertEquals([...decodeAll([wire], () => 1)], [1007]);
});

Deno.test("a batch ends before a frame over the limit, whose error comes next", () => {
  const decoder = new FrameDecoder({ ...OPTIONS, maxFrameSize: 10 });
  decoder.feed(concat(["ok", "ok too", "a".repeat(11), "more"].map((t) => frame(Op.TEXT, t))));
  const batch = decoder.next();
  assertEquals([batch.readText(), batch.readText(), batch.length], ["ok", "ok too", 0]);
  assertEquals(assertThrows(() => decoder.next()).closeCode, 1009);
});
