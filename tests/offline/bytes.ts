// @ts-nocheck: tests have no types
// Stands in for the functions of @std/bytes that we use. See docs/contributing.md.

export function concat(buffers: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const result = new Uint8Array(buffers.reduce((size, { length }) => size + length, 0));
  let at = 0;
  for (const buffer of buffers) {
    result.set(buffer, at);
    at += buffer.length;
  }
  return result;
}

export function equals(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}
