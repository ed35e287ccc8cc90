// Most text is many short ASCII messages to a read. Copying one to the kernel, or decoding one,
// costs about as much as doing so for a dozen, so both are done for a stretch of the input at once.

import { type Kernels, kernels, WINDOW_SIZE, WINDOW_START } from "./kernels.ts";
import { decodeText } from "./text.ts";

/** The longest text that the window is for. */
export const MAX_WINDOWED = WINDOW_SIZE / 4;

let simd: Kernels | null = null;
let inputs = 0;
// The window holds this stretch of this input.
let input = 0;
let start = 0;
let stop = 0;
/** The window as a string, in which what is not ASCII is garbled. */
let text: string | null = null;

/** A name for some input, for as long as its bytes stay as they are. */
export function nameInput(): number {
  return ++inputs;
}

/** Whether `bytes` from `at` to `end` are ASCII. False also where the runtime has no kernels. */
export function isAsciiIn(name: number, bytes: Uint8Array, at: number, end: number): boolean {
  if ((name !== input || end > stop || at < start) && !move(name, bytes, at)) return false;
  return simd!.isAscii(WINDOW_START + at - start, WINDOW_START + end - start) !== 0;
}

/** The text for which `isAsciiIn` has just returned true. It may keep the window's 8 KiB alive. */
export function asciiText(at: number, end: number): string {
  if (text === null) {
    simd!.toAscii(WINDOW_START, stop - start);
    text = decodeText(simd!.block.subarray(0, stop - start));
  }
  return text.substring(at - start, end - start);
}

function move(name: number, bytes: Uint8Array, at: number): boolean {
  if ((simd ??= kernels()) === null) return false;
  input = name;
  start = at;
  stop = Math.min(at + WINDOW_SIZE, bytes.length);
  text = null;
  simd.window.set(bytes.subarray(start, stop));
  return true;
}
