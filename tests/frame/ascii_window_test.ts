import { assertEquals, assertLess } from "@std/assert";
import { concat } from "@std/bytes";
import { asciiText, isAsciiIn, MAX_WINDOWED, nameInput } from "../../src/frame/ascii_window.ts";
import { mask } from "../../src/frame/mask.ts";
import { frame, hex, Op, split, text } from "../support/frames.ts";
import { pair } from "../support/peer.ts";
import { seeded } from "../support/random.ts";
import { drain } from "../support/util.ts";

Deno.test("the window agrees with a look at each byte, while inputs and other kernels take turns", () => {
  const random = seeded(7);
  const inputs = [40, 400, 4000].map((gap) => ({
    name: nameInput(),
    bytes: Uint8Array.from({ length: 30_000 }, () => random(gap) ? random(128) : 128 + random(128)),
  }));
  let input = inputs[0], at = 0, ascii = 0;
  for (let step = 0; step < 20_000; step++) {
    if (random(20) === 0) [input, at] = [inputs[random(3)], random(30_000)];
    const { name, bytes } = input;
    const end = Math.min(at + random([4, 70, MAX_WINDOWED + 1][random(3)]), bytes.length);
    const part = bytes.subarray(at, end), expected = part.every((byte) => byte < 128);
    assertEquals(isAsciiIn(name, bytes, at, end), expected, `step ${step}`);
    if (random(9) === 0) mask(bytes.subarray(0, 20_000), new Uint8Array(20_000), 0, -1);
    if (expected) ascii++, assertEquals(asciiText(at, end), text(part), `step ${step}`);
    at = end % bytes.length;
  }
  assertLess(5000, ascii);
});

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
