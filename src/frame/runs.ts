// Most traffic is many short frames to a read. Taking one to a kernel or to a TextDecoder costs
// about as much as taking a dozen, so neighbours go together, as a run.

import { BLOCK_SIZE, kernels } from "./kernels.ts";
import { mask } from "./mask.ts";
import { type FrameMeta, TEXT } from "./meta.ts";
import { decodeText } from "./text.ts";

/** Pieces of frames, in order: what each is, and where it starts in `bytes`. */
export interface Table {
  readonly bytes: Uint8Array;
  readonly metas: FrameMeta[];
  readonly starts: number[];
}

/** What `textKinds` says of a piece. Between these two is 1: whole, valid characters. */
export const UNKNOWN = 0, ASCII = 2;

/** A slice of a string keeps all of it alive, so runs for decoding are shorter. */
const MAX_DECODED = 8192;

export function unmaskAll(table: Table, count: number, keys: Int32Array): void {
  const { bytes, metas, starts } = table;
  for (let i = 0; i < count;) {
    const base = starts[i], end = i + 1 < count ? loadRun(table, i, count) : i;
    if (end === i) {
      const piece = bytes.subarray(base, base + metas[i].len);
      mask(piece, piece, 0, keys[i++]);
      continue;
    }
    const simd = kernels()!;
    for (; i < end; i++) simd.xor(starts[i] - base, metas[i].len, keys[i]);
    bytes.set(simd.block.subarray(0, starts[i - 1] + metas[i - 1].len - base), base);
  }
}

/** The kind of each piece. One that is binary, in no run, or not valid on its own is `UNKNOWN`. */
export function textKinds(table: Table, count: number): number[] {
  const { metas, starts } = table, simd = kernels(), kinds = new Array<number>(count);
  for (let i = 0; i < count;) {
    const base = starts[i], end = metas[i].flags & TEXT ? loadRun(table, i, count) : i;
    if (end === i) kinds[i++] = UNKNOWN;
    for (; i < end; i++) {
      const { flags, len } = metas[i];
      kinds[i] = flags & TEXT ? simd!.textKind(starts[i] - base, len) : UNKNOWN;
    }
  }
  return kinds;
}

/** A character for each byte, from `start` to at least `least`. Only those of ASCII are right. */
export function decodeRun(bytes: Uint8Array, start: number, least: number, most: number): string {
  const simd = kernels()!, end = Math.max(least, Math.min(start + MAX_DECODED, most));
  simd.block.set(bytes.subarray(start, end));
  simd.toAscii(end - start);
  return decodeText(simd.block.subarray(0, end - start));
}

/** Copies pieces to the block, if two or more fit. Returns the index after the last that it did. */
function loadRun({ bytes, metas, starts }: Table, first: number, count: number): number {
  const limit = starts[first] + BLOCK_SIZE, simd = kernels();
  let end = first;
  while (end < count && starts[end] + metas[end].len <= limit) end++;
  if (simd === null || end - first < 2) return first;
  simd.block.set(bytes.subarray(starts[first], starts[end - 1] + metas[end - 1].len));
  return end;
}
