// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { PasteSplitter } from "../../../src/cli/input/paste.ts";

/** What the editor gets, with each paste in angle brackets. */
function split(...reads) {
  const splitter = new PasteSplitter();
  return reads.flatMap((read) => [...splitter.push(read)])
    .map(({ keys, pasted }) => keys ?? `<${pasted}>`).join("");
}

Deno.test("a marked paste is one piece of text, wherever the reads divide it", () => {
  const input = "a\x1b[D\x1b[200~b\r\n\tc\x03\x1b[2J\n\nd\r\x1b[201~\r\x1b[200~\x1b[201~\x1b[2~";
  const expected = "a\x1b[D<b␤\tc[2J␤␤d>\r<>\x1b[2~";
  for (let at = 0; at <= input.length; at++) {
    assertEquals(split(input.slice(0, at), input.slice(at)), expected, `at ${at}`);
  }
  assertEquals(split(...input), expected);
});

Deno.test("without marks, only the lines of one JSON value are joined", () => {
  assertEquals(split('{\n"a": 1\n}\n'), '<{␤"a": 1␤}>\r');
  assertEquals(split("[1,\r2]"), "<[1,␤2]>");
  for (const keys of ["1\r", "{}\r{}\r", "one\rtwo\r"]) assertEquals(split(keys), keys);
});
