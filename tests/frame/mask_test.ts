// @ts-nocheck: tests have no types
import { assert } from "@std/assert";
import { equals } from "@std/bytes";
import { BLOCK_SIZE, kernels } from "../../src/frame/kernels.ts";
import {
  advanceKey,
  freshKey,
  mask,
  maskBytes,
  maskSimd,
  maskWords,
} from "../../src/frame/mask.ts";
import { pattern } from "../support/frames.ts";

const KEY_BYTES = [0x81, 0x02, 0xf3, 0xc4], KEY = 0xc4f30281 | 0;
const PATHS = { mask, maskBytes, maskWords, maskSimd: (...args) => maskSimd(...args, kernels()) };

for (const [name, path] of Object.entries(PATHS)) {
  const check = (length, from, to, phase) => {
    const source = pattern(from + length).subarray(from), key = advanceKey(KEY, phase);
    const expected = new Uint8Array(to + length + 8);
    expected.set(source.map((byte, i) => byte ^ KEY_BYTES[(phase + i) % 4]), to);
    const target = new Uint8Array(expected.length + 1).subarray(1);
    path(source, target, to, key);
    assert(equals(target, expected), `length ${length}, from ${from}, to ${to}, phase ${phase}`);
    path(source, source, 0, key);
    assert(equals(source, expected.subarray(to, to + length)), `in place, length ${length}`);
  };

  Deno.test(`${name} is right at every alignment, length and key phase`, () => {
    for (let phase = 0; phase < 4; phase++) {
      for (let from = 0; from < 16; from++) {
        for (let length = 0; length <= 200; length++) {
          check(length, from, (from + length) % 16, phase);
        }
        for (let to = 0; to < 16; to++) check(131, from, to, phase);
      }
      for (const length of [BLOCK_SIZE - 1, BLOCK_SIZE, BLOCK_SIZE + 1, 3 * BLOCK_SIZE + 7]) {
        check(length, 3, 5, phase);
      }
    }
  });
}

Deno.test("mask keys do not repeat from one pool to the next", () => {
  const keys = new Set(Array.from({ length: 10_000 }, freshKey));
  assert(keys.size > 9990, `${keys.size} distinct keys`);
});
