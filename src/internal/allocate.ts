import type { Bytes } from "./bytes.ts";
import { allocatesWithGlibc, freesBuffersLate } from "./runtime.ts";

/** Just under the largest block that glibc adapts its thresholds to. */
const LARGE_BLOCK = 31 * 1024 * 1024;

let untilHint = 8 * 1024 * 1024;

/**
 * A new buffer for a stream of chunks that their reader may keep.
 *
 * The collector frees such buffers by the tens of megabytes. glibc then hands the pages back to the
 * kernel, and faulting them in again takes several times as long as reading into them. It keeps
 * twice the largest block that it has seen freed (mallopt(3), M_MMAP_THRESHOLD), so a process that
 * streams in earnest drops one large block, once. That block is never touched, and takes no memory.
 * It is for the row "64 KiB messages: messages()".
 */
export function allocate(size: number): Bytes {
  count(size);
  return new Uint8Array(size);
}

/** A copy with a buffer of its own. Unlike `slice`, this does not clear the buffer first. */
export function copyOf(bytes: Uint8Array): Bytes {
  count(bytes.length);
  return new Uint8Array(bytes);
}

function count(size: number): void {
  if (untilHint > 0 && (untilHint -= size) <= 0 && allocatesWithGlibc()) {
    new ArrayBuffer(LARGE_BLOCK);
  }
}

/** Larger than `LARGE_BLOCK` can be, so that glibc always maps it afresh and nothing touches it. */
const WEIGHT = 40 * 1024 * 1024;
const WEIGH_EVERY = 24 * 1024 * 1024;

let untilWeight = WEIGH_EVERY;

/**
 * Notes memory that was filled with no socket to set the pace, as by inflating.
 *
 * V8 collects after each 64 MiB of new buffers, and frees them on another thread. Such a source can
 * fill 64 MiB more before that thread has run. So we make Deno's V8 collect sooner, by dropping a
 * block that it counts, and that takes no memory. That lowers the peak for one huge message.
 */
export function noteExpansion(size: number): void {
  if ((untilWeight -= size) > 0) return;
  untilWeight = WEIGH_EVERY;
  if (freesBuffersLate() && allocatesWithGlibc()) new ArrayBuffer(WEIGHT);
}
