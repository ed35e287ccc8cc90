// Most text is many short messages to a read. Validating one, or decoding one, costs about as much
// as doing so for a dozen, so both are done for a run of them at once.
//
// A run is unmasked frames in a row, each a whole text message; a lone one is not worth it. It is
// copied to the kernels' block, with zeros in the place of its headers. No character can span a
// zero, so the copy is valid UTF-8 just if each message is.

import { BLOCK_SIZE, type Kernels, kernels } from "./kernels.ts";
import { decodeText } from "./text.ts";

/** FIN and the text opcode. */
const WHOLE_TEXT = 0x81;
/** A slice of a string keeps all of it alive, so runs for decoding are shorter. */
const MAX_DECODED = 8192;

/** Where each frame of the run in the block starts, and then where the run ends. */
const starts = new Uint16Array(BLOCK_SIZE / 2 + 1);
let frames = 0;

/** The length of the run at `from` if all of it is valid, 0 if there is none, and else -1. */
export function checkRun(input: Uint8Array, from: number): number {
  const simd = loadRun(input, from, BLOCK_SIZE);
  if (simd === null) return 0;
  return simd.isUtf8(starts[frames]) !== 0 ? starts[frames] : -1;
}

/** The run at `from`, with a character for each byte, for `sliceRun`. Empty if there is none. */
export function decodeRun(input: Uint8Array, from: number): string {
  const simd = loadRun(input, from, MAX_DECODED);
  if (simd === null) return "";
  const { block, findHigh } = simd, length = starts[frames];
  for (let frame = 0, high = findHigh(0, length); high < length;) {
    while (starts[frame + 1] <= high) frame++;
    const end = starts[frame + 1];
    // This keeps the text ASCII, and marks the header for `sliceRun`.
    block.fill(1, starts[frame], end);
    high = findHigh(end, length);
  }
  return decodeText(block.subarray(0, length));
}

/** The payload from `at` to `end` of a decoded run, or null if that message is not ASCII. */
export function sliceRun(run: string, at: number, end: number): string | null {
  return run.charCodeAt(at - 1) === 0 ? run.substring(at, end) : null;
}

/** Copies first and looks after: the headers are found faster in the copy, which is in the cache. */
function loadRun(input: Uint8Array, from: number, limit: number): Kernels | null {
  const stop = Math.min(from + limit, input.length);
  const least = frameEnd(input, frameEnd(input, from, stop), stop);
  const simd = least > stop ? null : kernels();
  if (simd === null) return null;
  // The last run is the measure, since where other frames keep runs short, a block would be wasted.
  const size = Math.min(least - from + 2 * starts[frames], stop - from), { block } = simd;
  block.set(input.subarray(from, from + size));
  let at = 0, count = 0;
  for (let end = frameEnd(block, 0, size); end <= size; end = frameEnd(block, at = end, size)) {
    if (block[at + 1] === 126) block[at + 2] = block[at + 3] = 0;
    block[at] = block[at + 1] = 0;
    starts[count++] = at;
  }
  starts[frames = count] = at;
  return simd;
}

/** Where the frame at `at` ends, or a place past `stop` if it cannot be in a run. */
function frameEnd(bytes: Uint8Array, at: number, stop: number): number {
  if (at + 4 > stop || bytes[at] !== WHOLE_TEXT) return stop + 1;
  const size = bytes[at + 1];
  if (size === 126) return at + 4 + (bytes[at + 2] << 8 | bytes[at + 3]);
  return size < 126 ? at + 2 + size : stop + 1;
}
