import { assertEquals, assertLess, assertThrows } from "@std/assert";
import { concat } from "@std/bytes";
import { FrameDecoder } from "../../src/frame/decoder.ts";
import { mask } from "../../src/frame/mask.ts";
import { metaOf, TEXT } from "../../src/frame/meta.ts";
import { checkRun, decodeRun, sliceRun } from "../../src/frame/text_run.ts";
import { frame, hex, Op, split, text, utf8 } from "../support/frames.ts";
import { pair } from "../support/peer.ts";
import { seeded } from "../support/random.ts";
import { drain } from "../support/util.ts";

const OPTIONS = {
  role: "client",
  validateUtf8: true,
  maxFrameSize: Infinity,
  compression: false,
};
const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const PARTS = ["\0", "\x01", "é", "€", "😀", "\ufffd", "\ufeff"].map(utf8);
const FAULTS = ["80", "c3", "e2 82", "ff", "ed a0 80", "f0 9f 98"].map(hex);

function isValid(payload) {
  try {
    return strict.decode(payload) !== null;
  } catch {
    return false;
  }
}

/** Frames of lengths on both sides of 126. Faults are often at a payload's edge. */
function someFrames(random, count, faultOdds) {
  return Array.from({ length: count }, () => {
    const parts = [utf8("a".repeat(random([3, 140, 900, 9000][random(31) % 4 >> random(2)])))];
    if (random(5) === 0) parts.splice(random(2), 0, PARTS[random(PARTS.length)]);
    if (random(faultOdds) === 0) parts.splice(random(3), 0, FAULTS[random(FAULTS.length)]);
    const payload = concat(parts), opcode = random(25) ? Op.TEXT : Op.BINARY;
    return { opcode, payload, bytes: frame(opcode, payload) };
  });
}

Deno.test("a run agrees with a look at each of its messages", () => {
  const random = seeded(7), seen = { valid: 0, invalid: 0, ascii: 0, other: 0 };
  for (let round = 0; round < 1500; round++) {
    const frames = someFrames(random, 30, 40),
      all = concat([hex("81 81 81"), ...frames.map((f) => f.bytes)]);
    const input = all.subarray(0, all.length - random(200));
    const length = checkRun(input, 3), run = decodeRun(input, 3);
    if (length < 0) seen.invalid++, assertEquals(frames.every((f) => isValid(f.payload)), false);
    let end = 0;
    for (const { opcode, payload, bytes } of frames) {
      const start = end;
      end += bytes.length;
      if (start < length) {
        seen.valid++;
        assertEquals([opcode, isValid(payload), end <= length], [Op.TEXT, true, true]);
      }
      if (start >= run.length) continue;
      const ascii = payload.every((byte) => byte < 128);
      seen[ascii ? "ascii" : "other"]++;
      assertEquals(opcode, Op.TEXT);
      assertEquals(sliceRun(run, end - payload.length, end), ascii ? text(payload) : null);
    }
  }
  for (const count of Object.values(seen)) assertLess(100, count);
});

Deno.test("a character that is split between two messages of a run is bad", () => {
  const run = (first, second) => concat([first, second, "aa"].map((data) => frame(Op.TEXT, data)));
  assertLess(0, checkRun(run(hex("61 c3 a9"), hex("61")), 0));
  assertEquals(checkRun(run(hex("61 c3"), hex("a9 61")), 0), -1);
  // The next header's first byte, 81, would finish this one.
  assertEquals(checkRun(run(hex("61 c3"), hex("61")), 0), -1);
});

Deno.test("decoders that take turns, by chunk and by string, stop at the first bad message", () => {
  const random = seeded(3);
  for (let round = 0; round < 60; round++) {
    const readers = Array.from({ length: 3 }, () => {
      const frames = someFrames(random, 120, 150), bytes = concat(frames.map((f) => f.bytes));
      const texts = frames.filter((f) => f.opcode === Op.TEXT).map((f) => f.payload);
      const bad = texts.findIndex((payload) => !isValid(payload));
      const expected = texts.slice(0, bad < 0 ? undefined : bad).map(text);
      const reads = split(bytes, [1 + random(40_000), 1 + random(300), 30_000]);
      return {
        steps: decodeAll(reads, random),
        got: [],
        expected: bad < 0 ? expected : [...expected, 1007],
      };
    });
    for (const left = [...readers]; left.length > 0;) {
      const index = random(left.length), { done, value } = left[index].steps.next();
      if (done) left.splice(index, 1);
      else left[index].got.push(value);
      if (random(30) === 0) mask(new Uint8Array(16_384), new Uint8Array(16_384), 0, -1);
    }
    for (const { got, expected } of readers) assertEquals(got, expected, `round ${round}`);
  }
});

/** Yields each text message, and then any error's close code. */
function* decodeAll(reads, random) {
  const decoder = new FrameDecoder(OPTIONS), parts = [];
  try {
    for (const bytes of reads) {
      decoder.feed(bytes, true);
      while (true) {
        const message = random(3) ? decoder.nextText(Infinity) : null;
        const chunk = message === null ? random(3) && decoder.nextWhole() || decoder.next() : null;
        if (message !== null) yield message;
        else if (chunk === null) break;
        else if (metaOf(chunk).flags === TEXT && parts.push(chunk) && metaOf(chunk).endOfMessage) {
          yield text(concat(parts.splice(0)));
        }
      }
    }
  } catch (error) {
    yield error.closeCode;
  }
}

Deno.test("many short messages to a read come out as sent, up to bad text or a limit", async () => {
  const random = seeded(11);
  const messages = Array.from(
    { length: 3000 },
    (_, i) => `${i}${random(9) ? "" : "€"}`.repeat(random(70)),
  );
  const good = messages.map((message) => frame(Op.TEXT, message));
  for (
    const [last, code] of [[frame(Op.TEXT, hex("61 ff 61")), 1007], [
      frame(Op.TEXT, "a".repeat(601)),
      1009,
    ]]
  ) {
    using link = await pair({ maxMessageSize: 600 });
    const reading = drain(link.ws.messages()), wire = concat([...good, last, ...good.slice(0, 9)]);
    for (const part of split(wire, [70_001, 13, 9000])) await link.peer.write(part);
    const { items, error } = await reading;
    assertEquals([items, error.closeCode], [messages, code]);
  }
});

Deno.test("no shortcut gets past bad text, or a frame over the limit", () => {
  const after = [frame(Op.BINARY, "after it"), frame(Op.TEXT, "after it"), frame(Op.TEXT, "more")];
  for (const [bad, code] of [[hex("61 c3"), 1007], [utf8("a".repeat(11)), 1009]]) {
    const decoder = new FrameDecoder({ ...OPTIONS, maxFrameSize: 10 });
    decoder.feed(concat([frame(Op.TEXT, "ok"), frame(Op.TEXT, bad), ...after]), true);
    assertEquals(text(decoder.next()), "ok");
    if (code === 1007) assertEquals(text(decoder.next()), "a");
    assertEquals([decoder.nextWhole(), decoder.nextText(Infinity)], [null, null]);
    assertEquals(assertThrows(() => decoder.next()).closeCode, code);
  }
});
