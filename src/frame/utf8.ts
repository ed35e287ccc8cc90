import { builtin } from "../internal/runtime.ts";
import { BLOCK_SIZE, type Kernels, kernels } from "./kernels.ts";

/** Says whether up to `BLOCK_SIZE` bytes are whole, valid characters. */
export type Judge = (bytes: Uint8Array) => boolean;

/** Below this length, the way to a judge costs more than it saves. */
const JUDGE_FROM = 32;

let chosen: Judge | null | undefined;

/** The kernel is the fastest. workerd compiles no WebAssembly from bytes, but may have Node's check. */
function chooseJudge(): Judge | null {
  if (chosen !== undefined) return chosen;
  const simd = kernels();
  return chosen = simd ? simdJudge(simd) : builtin<{ isUtf8?: Judge }>("buffer")?.isUtf8 ?? null;
}

export function simdJudge(simd: Kernels): Judge {
  return (bytes) => {
    simd.block.set(bytes);
    return simd.isUtf8(0, bytes.length) !== 0;
  };
}

// The states of the grammar in RFC 3629, section 4. Each is the start of its row in the table.
const [BAD, START, OWES_1, OWES_2, OWES_3, AFTER_E0, AFTER_ED, AFTER_F0, AFTER_F4] = Array.from(
  { length: 9 },
  (_, row) => row * 256,
);

/** The state after a byte, at state + byte. Unlike branches, it is as fast on any mix of scripts. */
const NEXT = new Uint16Array(9 * 256);
for (
  const [state, low, high, next] of [
    [START, 0x00, 0x7f, START],
    [START, 0xc2, 0xdf, OWES_1],
    [START, 0xe0, 0xe0, AFTER_E0],
    [START, 0xe1, 0xef, OWES_2],
    [START, 0xed, 0xed, AFTER_ED],
    [START, 0xf0, 0xf0, AFTER_F0],
    [START, 0xf1, 0xf3, OWES_3],
    [START, 0xf4, 0xf4, AFTER_F4],
    [OWES_1, 0x80, 0xbf, START],
    [OWES_2, 0x80, 0xbf, OWES_1],
    [OWES_3, 0x80, 0xbf, OWES_2],
    [AFTER_E0, 0xa0, 0xbf, OWES_1],
    [AFTER_ED, 0x80, 0x9f, OWES_1],
    [AFTER_F0, 0x90, 0xbf, OWES_2],
    [AFTER_F4, 0x80, 0x8f, OWES_2],
  ]
) NEXT.fill(next, state + low, state + high + 1);

/** The scalar path looks for a run of ASCII once in this many bytes. */
const STRIDE = 64;

/** Validates one text that arrives in pieces. */
export class Utf8Validator {
  #state = START;

  /** Whether the bytes so far end between characters. */
  get complete(): boolean {
    return this.#state === START;
  }

  /** Returns the index of the first byte that no valid text could have there, or -1. */
  validate(bytes: Uint8Array): number {
    const judge = bytes.length < JUDGE_FROM ? null : chooseJudge();
    return judge === null
      ? this.validateScalar(bytes, 0, bytes.length)
      : this.validateBy(bytes, judge);
  }

  /** A judge takes whole characters and only says yes or no; the scalar path does the rest. */
  validateBy(bytes: Uint8Array, judge: Judge): number {
    const length = bytes.length;
    let at = 0;
    for (; at < length && !this.complete; at++) {
      if (this.validateScalar(bytes, at, at + 1) !== -1) return at;
    }
    while (at < length) {
      const end = beforeCutCharacter(bytes, at, Math.min(at + BLOCK_SIZE, length));
      if (end === at) break;
      if (!judge(end - at === length ? bytes : bytes.subarray(at, end))) break;
      at = end;
    }
    return at === length ? -1 : this.validateScalar(bytes, at, length);
  }

  validateScalar(bytes: Uint8Array, at: number, end: number): number {
    const next = NEXT;
    let state = this.#state;
    while (at < end) {
      if (state === START) {
        while (
          at + 4 <= end && (bytes[at] | bytes[at + 1] | bytes[at + 2] | bytes[at + 3]) < 0x80
        ) at += 4;
      }
      for (const stop = Math.min(at + STRIDE, end); at < stop; at++) {
        state = next[state + bytes[at]];
        if (state === BAD) return at;
      }
    }
    this.#state = state;
    return -1;
  }
}

/** Moves `end` back to the lead byte of a character that it would cut. */
function beforeCutCharacter(bytes: Uint8Array, start: number, end: number): number {
  if (bytes[end - 1] >= 0xc0) return end - 1;
  if (end - 2 >= start && bytes[end - 2] >= 0xe0) return end - 2;
  if (end - 3 >= start && bytes[end - 3] >= 0xf0) return end - 3;
  return end;
}

/** Whether the bytes are a whole, valid text. */
export function isUtf8(bytes: Uint8Array): boolean {
  const validator = new Utf8Validator();
  return validator.validate(bytes) === -1 && validator.complete;
}
