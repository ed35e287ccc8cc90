// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";
import { readLines } from "../../../src/cli/input/lines.ts";
import { hex, split, utf8 } from "../../support/frames.ts";
import { drain } from "../../support/util.ts";

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const ENCODERS = {
  "UTF-8": utf8,
  "UTF-8 with a BOM": (text) => utf8(`\ufeff${text}`),
  "UTF-16LE": utf16,
  "UTF-16BE": (text) => utf16(text).swap16(),
};

for (const [name, encode] of Object.entries(ENCODERS)) {
  Deno.test(`${name} gives the same lines at any split`, async () => {
    // U+0A0A and U+010A hold a line feed's byte in UTF-16.
    const lines = ["é😀", "", "\u0a0a\u010a", "\ufeffkept", "last"];
    for (const [feed, end] of [["\n", ""], ["\r\n", "\r\n"]]) {
      for (const size of [1, 2, 3, 99]) {
        assertEquals(
          await drain(readLines(split(encode(lines.join(feed) + end), [size]), "stdin")),
          { items: lines, error: null },
        );
      }
    }
    assertEquals((await drain(readLines([encode("")], "stdin"))).items, []);
  });
}

Deno.test("bad text is refused with its line number, after the lines before it", async () => {
  for (
    const [bytes, message] of [
      [concat([utf8("a\ncaf"), hex("e9 0a")]), /line 2 is not valid UTF-8/],
      [concat([utf8("a\n"), hex("e2 82")]), /line 2 is not valid UTF-8/],
      [utf16("a\n\ud800\n"), /line 2 is not valid UTF-16LE/],
      [utf16("a\nb").subarray(0, -1), /line 2 is not valid UTF-16LE/],
      [utf8("a\nb\0"), /line 2 holds a NUL/],
      [concat([utf8("a\n"), new Uint8Array(2 ** 26 + 1)]), /line 2 is longer than 64 MiB/],
    ]
  ) {
    const { items, error } = await drain(readLines([bytes], "stdin"));
    assertEquals(items, ["a"]);
    assertMatch(error.message, message);
  }
});
