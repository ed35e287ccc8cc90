// Gathers bytes that come in parts.

import type { Bytes } from "../internal/bytes.ts";
import type { Wire } from "../transport/wire.ts";

/** The parts as one array, which may be the only part itself. */
export function concat(parts: readonly Uint8Array[]): Bytes {
  if (parts.length === 1) return parts[0] as Bytes;
  const bytes = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

/** Fills `room`, and leaves the rest unread. Returns false if the input ends first. */
export async function readInto(
  wire: Wire,
  room: Uint8Array,
  onPart?: (size: number) => void,
): Promise<boolean> {
  while (room.length > 0) {
    const bytes = await wire.read();
    if (bytes === null) return false;
    const part = bytes.subarray(0, room.length);
    room.set(part);
    wire.unread(bytes.subarray(part.length));
    room = room.subarray(part.length);
    onPart?.(part.length);
  }
  return true;
}
