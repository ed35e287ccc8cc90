/** A send resolves once it is in a buffer that holds less than this. */
export const HIGH_WATER = 512 * 1024;
/** PONGs may fill a buffer this far: the answers to one full read, above the high-water mark. */
export const PONG_LIMIT = 3 * HIGH_WATER;
/** Room for the header or the control frame that crosses a mark. */
const SLACK = 256;

// Buffers are held only while bytes wait for the socket, and all connections share the spares.
const SIZES = [2048, 32768, HIGH_WATER + SLACK, PONG_LIMIT + SLACK];
const MAX_SPARES = 3;
const spares: Uint8Array[][] = SIZES.map(() => []);

export function takeBuffer(size: number): Uint8Array {
  let kind = 0;
  while (kind < SIZES.length && SIZES[kind] < size) kind++;
  return spares[kind]?.pop() ?? new Uint8Array(SIZES[kind] ?? size);
}

export function returnBuffer(buffer: Uint8Array): void {
  const list = spares[SIZES.indexOf(buffer.length)];
  if (list !== undefined && list.length < MAX_SPARES) list.push(buffer);
}
