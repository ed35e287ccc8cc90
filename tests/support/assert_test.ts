// @ts-nocheck: tests have no types
// These fail unless the import map leads `@std/assert` to assert.ts.

import {
  assertEquals,
  assertLess,
  assertStrictEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { pattern } from "./frames.ts";

function messageOf(comparison) {
  const { message } = assertThrows(comparison, Error);
  assertLess(message.length, 5000);
  return message;
}

Deno.test("a failing comparison names the first difference", () => {
  const message = messageOf(() => assertEquals([{ a: 1, b: [2] }], [{ a: 1, b: [2, 3] }], "why"));
  assertStringIncludes(message, "why");
  assertStringIncludes(message, 'at [0]["b"][1]:\n  actual:   undefined\n  expected: 3');
  messageOf(() => assertEquals(Uint8Array.of(1), [1]));
  messageOf(() => assertStrictEquals({}, {}));
});

Deno.test("a failing comparison of large values is short", () => {
  // Small enough to do no harm where a diff is made after all.
  const bytes = pattern(3000), other = bytes.map((byte, i) => i < 2000 ? byte : ~byte);
  for (const shape of [(x) => x, (x) => [...x], (x) => ({ kept: [x] })]) {
    assertStringIncludes(messageOf(() => assertEquals(shape(bytes), shape(other))), "[2000]:");
  }
  for (const compare of [assertEquals, assertStrictEquals]) {
    const lines = "a\n".repeat(1000);
    assertStringIncludes(messageOf(() => compare(`${lines}b`, `${lines}c`)), "at [2000]:");
  }
});
