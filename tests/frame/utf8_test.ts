// @ts-nocheck: tests have no types
import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { isUtf8 } from "node:buffer";
import { BLOCK_SIZE, kernels } from "../../src/frame/kernels.ts";
import { simdJudge, Utf8Validator } from "../../src/frame/utf8.ts";
import { hex, split, utf8 } from "../support/frames.ts";
import { fc } from "../support/npm.ts";

const simd = kernels();
const PATHS = {
  scalar: (validator, bytes) => validator.validateScalar(bytes, 0, bytes.length),
  simd: (validator, bytes) => validator.validateBy(bytes, simdJudge(simd)),
  builtin: (validator, bytes) => validator.validateBy(bytes, isUtf8),
  chosen: (validator, bytes) => validator.validate(bytes),
};

/** The index of the first impossible byte, "cut" or "valid". */
function verdict(path, pieces) {
  const validator = new Utf8Validator();
  let offset = 0;
  for (const piece of pieces) {
    const bad = path(validator, piece);
    if (bad !== -1) return offset + bad;
    offset += piece.length;
  }
  return validator.complete ? "valid" : "cut";
}

function textDecoderVerdict(bytes) {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  let at = 0;
  try {
    for (; at < bytes.length; at++) decoder.decode(bytes.subarray(at, at + 1), { stream: true });
    decoder.decode();
    return "valid";
  } catch {
    return at < bytes.length ? at : "cut";
  }
}

const EDGES = [...hex("00 7f 80 8f 90 9f a0 bf c0 c1 c2 df e0 e1 ec ed ee ef f0 f1 f3 f4 f5 ff")];

Deno.test("the kernel agrees with the scalar path on all four edge bytes, across its seams", () => {
  assert(simd !== null);
  for (const at of [0, 14, 60, 62]) {
    const bytes = new Uint8Array(at + 4).fill(0x61);
    for (let n = 0; n < EDGES.length ** 4; n++) {
      for (let i = 0, rest = n; i < 4; i++, rest = Math.floor(rest / EDGES.length)) {
        bytes[at + i] = EDGES[rest % EDGES.length];
      }
      simd.block.set(bytes);
      if (simd.isUtf8(0, bytes.length) !== Number(verdict(PATHS.scalar, [bytes]) === "valid")) {
        throw new Error(`they disagree on ${bytes.subarray(at)} at ${at}`);
      }
    }
  }
});

Deno.test("both paths agree with TextDecoder on every pair of bytes", () => {
  const decoder = new TextDecoder();
  for (let pair = 0; pair < 65536; pair++) {
    for (const tail of [[], [0x80], [0x80, 0x80]]) {
      const bytes = Uint8Array.of(pair >> 8, pair, ...tail);
      const valid = !decoder.decode(bytes).includes("\ufffd");
      simd.block.set(bytes);
      assert(simd.isUtf8(0, bytes.length) === Number(valid));
      assert((verdict(PATHS.scalar, [bytes]) === "valid") === valid);
    }
  }
});

Deno.test("every path fails where TextDecoder does, however the text is split", () => {
  const part = fc.oneof(
    { weight: 6, arbitrary: fc.string({ unit: "binary", maxLength: 30 }).map(utf8) },
    { weight: 3, arbitrary: fc.nat(150).map((size) => utf8("a".repeat(size))) },
    {
      weight: 1,
      arbitrary: fc.array(fc.constantFrom(...EDGES), { maxLength: 4 }).map((b) =>
        Uint8Array.from(b)
      ),
    },
  );
  const sizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });
  fc.assert(
    fc.property(fc.array(part), sizes, (parts, sizes) => {
      const bytes = concat(parts), expected = textDecoderVerdict(bytes);
      for (const path of Object.values(PATHS)) {
        assertEquals(verdict(path, split(bytes, sizes)), expected);
      }
    }),
    { seed: 3629, numRuns: 1500 },
  );
});

Deno.test("a character or a fault on the seam of two blocks is judged right", () => {
  for (let before = BLOCK_SIZE - 5; before <= BLOCK_SIZE + 1; before++) {
    const around = (
      middle,
    ) => [concat([new Uint8Array(before).fill(0x61), hex(middle), utf8("z".repeat(99))])];
    assertEquals(verdict(PATHS.simd, around("f0 9f 98 80")), "valid");
    assertEquals(verdict(PATHS.simd, around("f0 9f 98")), before + 3);
    assertEquals(verdict(PATHS.simd, around("ed a0 80")), before + 1);
  }
});
