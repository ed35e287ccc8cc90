// The frame header (RFC 6455, section 5.2).

import { violation, WsError } from "../internal/error.ts";
import { BINARY, CLOSE, CONT, CONTROL, DATA, flagNames, PING, PONG, TEXT } from "./meta.ts";

export const FIN = 0x80;
export const RSV1 = 0x40;
export const OPCODE = 0x0f;
export const MAX_CONTROL_SIZE = 125;
export const MAX_HEADER_SIZE = 14;

/** The type flag of each opcode; 0 for a continuation and for reserved ones. */
export const TYPE_OF_OPCODE: Uint8Array = new Uint8Array(16);
TYPE_OF_OPCODE.set([TEXT, BINARY], 1);
TYPE_OF_OPCODE.set([CLOSE, PING, PONG], 8);

export interface HeaderRules {
  /** Whether frames must be masked; otherwise they must not be. */
  masked: boolean;
  /** Whether RSV1 may start a message (RFC 7692, section 6). */
  compression: boolean;
  maxFrameSize: number;
}

// These refuse a header at the first byte that proves it bad.

/** A frame's flags, by its first byte. `open` is the type of a message that awaits more, or 0. */
export function readFlags(byte: number, open: number, rules: HeaderRules): number {
  if (byte & 0x70) checkReservedBits(byte, rules);
  const opcode = byte & OPCODE, type = opcode === 0 ? open : TYPE_OF_OPCODE[opcode];
  const fits = type & CONTROL ? byte >= FIN : opcode === 0 || open === 0;
  if (type === 0 || !fits) refuseType(opcode, type);
  return byte >= FIN ? type : type | CONT;
}

/** The length of the frame at `at`, as the nearest number, or -1 if `input` ends before it says. */
export function readLength(
  input: Uint8Array,
  at: number,
  flags: number,
  rules: HeaderRules,
): number {
  if (at + 2 > input.length) return -1;
  // The mask bit is right just if this leaves it clear.
  let length = input[at + 1] ^ (rules.masked ? 0x80 : 0);
  if (length > MAX_CONTROL_SIZE) {
    if (length > 127 || flags & CONTROL) refuseSize(flags, length, rules.masked);
    // A length in more bytes than it needs is accepted: the rule against that binds only the sender.
    if (length === 127) length = Number(readLongLength(input, at));
    else length = at + 4 > input.length ? -1 : input[at + 2] << 8 | input[at + 3];
  }
  // Control frames have a limit of their own: a small `maxFrameSize` must not refuse a CLOSE.
  if (length > rules.maxFrameSize && flags & DATA) refuseLength(input, at, length, rules);
  return length;
}

/** The same for a frame with a 64-bit length, exactly. */
export function readLongLength(input: Uint8Array, at: number): bigint {
  if (input[at + 2] >= 0x80) {
    throw violation("a 64-bit length has its most significant bit set, and must be under 2^63");
  }
  if (at + 10 > input.length) return -1n;
  return new DataView(input.buffer, input.byteOffset).getBigUint64(at + 2);
}

/** The size of a header, by its second byte. */
export function headerSize(byte: number): number {
  const size = byte & 0x7f;
  return (size < 126 ? 2 : size === 126 ? 4 : 10) + (byte >> 7) * 4;
}

/** The masking key of the header that ends at `end`. */
export function readKey(input: Uint8Array, end: number): number {
  return input[end - 4] | input[end - 3] << 8 | input[end - 2] << 16 | input[end - 1] << 24;
}

function checkReservedBits(byte: number, { compression }: HeaderRules): void {
  if (byte & 0x30 || !compression) {
    const bit = byte & 0x10 ? 3 : byte & 0x20 ? 2 : 1;
    const hint = bit === 1 ? "; compressed messages need compression: permessageDeflate()" : "";
    throw violation(`reserved bit RSV${bit} is set, and no extension in use defines it${hint}`);
  }
  if ((byte & OPCODE) === 0 || (byte & OPCODE) >= 8) {
    throw violation("reserved bit RSV1 is set on a frame that does not start a message");
  }
}

function refuseType(opcode: number, type: number): never {
  if (opcode === 0) throw violation("a continuation frame came with no message to continue");
  if (type === 0) throw violation(`opcode ${opcode} is reserved`);
  const name = flagNames(type);
  if (type & CONTROL) throw violation(`a ${name} is fragmented, and control frames must not be`);
  throw violation(`a ${name} frame came inside a fragmented message, which needs a continuation`);
}

function refuseSize(type: number, size: number, masked: boolean): never {
  if (size > 127 && masked) throw violation("a frame is not masked, and a client must mask");
  if (size > 127) throw violation("a frame is masked, and a server must not mask");
  const name = flagNames(type);
  throw violation(`a ${name} carries 126 bytes or more, and control frames are limited to 125`);
}

function refuseLength(input: Uint8Array, at: number, length: number, rules: HeaderRules): never {
  const exact = Number.isSafeInteger(length) ? length : readLongLength(input, at);
  const message =
    `Cannot decode frame: it declares ${exact} bytes, and maxFrameSize is ${rules.maxFrameSize}`;
  throw new WsError("limit", message, { closeCode: 1009 });
}
