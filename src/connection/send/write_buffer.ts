// Buffers are held only while bytes wait for the socket, and all connections share the spares.
// Those are for the row "Echoes of 64 B".

/** Room for the header or the control frame that takes a round size over. */
const SLACK = 256;
const MIN_BITS = 8;
/** How much the spares may hold in all: enough for hundreds of connections that answer at once. */
const MAX_SPARE_BYTES = 8 * 1024 * 1024;

/** The spares of each size, by its power of two. */
const spares: Uint8Array[][] = Array.from({ length: 33 }, () => []);
let spareBytes = 0;

function bitsFor(size: number): number {
  return 32 - Math.clz32(Math.max(size - SLACK, 1 << MIN_BITS) - 1);
}

/** A buffer of at least `size` bytes, and at most about twice that. */
export function takeBuffer(size: number): Uint8Array {
  const bits = bitsFor(size), spare = spares[bits].pop();
  if (spare === undefined) return new Uint8Array(2 ** bits + SLACK);
  spareBytes -= spare.length;
  return spare;
}

export function returnBuffer(buffer: Uint8Array): void {
  const list = spares[bitsFor(buffer.length)];
  // Sizes that are no longer asked for make way, the largest first.
  for (let bits = 32; spareBytes + buffer.length > MAX_SPARE_BYTES; bits--) {
    if (bits < MIN_BITS) return;
    if (spares[bits] !== list) spareBytes -= spares[bits].pop()?.length ?? 0;
  }
  list.push(buffer);
  spareBytes += buffer.length;
}
