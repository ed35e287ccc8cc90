// Masking (RFC 6455, section 5.3). A key is an int32 whose low byte applies first.
// Each function writes `source` XOR the key to `target`, from index `at`. They may be one array.

import { BLOCK_SIZE, type Kernels, kernels } from "./kernels.ts";

// The lengths from which each path repays its set-up.
const SIMD_FROM = 80;
const WORDS_FROM = 256;

export function mask(source: Uint8Array, target: Uint8Array, at: number, key: number): void {
  const simd = source.length < SIMD_FROM ? null : kernels();
  if (simd !== null) maskSimd(source, target, at, key, simd);
  else if (source.length < WORDS_FROM) maskBytes(source, target, at, key);
  else maskWords(source, target, at, key);
}

export function maskBytes(source: Uint8Array, target: Uint8Array, at: number, key: number): void {
  const length = source.length;
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    target[at + i] = source[i] ^ key;
    target[at + i + 1] = source[i + 1] ^ (key >> 8);
    target[at + i + 2] = source[i + 2] ^ (key >> 16);
    target[at + i + 3] = source[i + 3] ^ (key >> 24);
  }
  for (; i < length; i++, key >>= 8) target[at + i] = source[i] ^ key;
}

export function maskWords(source: Uint8Array, target: Uint8Array, at: number, key: number): void {
  const whole = source.length & ~7;
  const from = new DataView(source.buffer, source.byteOffset, whole);
  const to = new DataView(target.buffer, target.byteOffset + at, whole);
  for (let i = 0; i < whole; i += 8) {
    to.setInt32(i, from.getInt32(i, true) ^ key, true);
    to.setInt32(i + 4, from.getInt32(i + 4, true) ^ key, true);
  }
  for (let i = whole; i < source.length; i++) target[at + i] = source[i] ^ (key >> 8 * (i & 3));
}

export function maskSimd(
  source: Uint8Array,
  target: Uint8Array,
  at: number,
  key: number,
  simd: Kernels,
): void {
  const length = source.length;
  for (let done = 0; done < length; done += BLOCK_SIZE) {
    const size = Math.min(BLOCK_SIZE, length - done);
    simd.block.set(size === length ? source : source.subarray(done, done + size));
    simd.xor(0, size, key);
    target.set(size === BLOCK_SIZE ? simd.block : simd.block.subarray(0, size), at + done);
  }
}

/** The key for the byte that follows `length` masked bytes. */
export function advanceKey(key: number, length: number): number {
  const bits = 8 * (length & 3);
  return (key >>> bits) | (key << (32 - bits));
}

const keys = new Int32Array(2048);
let keysLeft = 0;

/** An unpredictable key (section 10.3). One call to the generator serves many frames. */
export function freshKey(): number {
  if (keysLeft === 0) keysLeft = crypto.getRandomValues(keys).length;
  return keys[--keysLeft];
}
