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

/** Parses headers, and refuses each at the first byte that proves it bad. Its fields are for reading. */
export class HeaderParser {
  readonly #rules: HeaderRules;
  /** The start of a header that the last input cut. */
  #held: Uint8Array | null = null;

  /** The frame's flags, as its metadata will have them. */
  flags = 0;
  /** The payload's length, or the nearest number. */
  length = 0;
  /** The payload's length where a number cannot hold it. */
  exactLength: bigint | null = null;
  key = 0;
  /** The type of the message that awaits another fragment, or 0. */
  openType = 0;
  /** Whether the latest message is compressed. */
  compressed = false;

  constructor(rules: HeaderRules) {
    this.#rules = rules;
  }

  /** Whether part of a header was seen. */
  get started(): boolean {
    return this.#held !== null;
  }

  /** Reads on from `at`. Returns where the header ends, or -1 if the input ends first. */
  read(input: Uint8Array, at: number, end: number): number {
    const next = this.#held === null ? this.#parse(input, at, end) : -1;
    return next === -1 ? this.#join(input.subarray(at, at + MAX_HEADER_SIZE), at) : next;
  }

  /** A cut header is parsed again from its start as more of it comes. */
  #join(more: Uint8Array, at: number): number {
    const held = this.#held ?? [], joined = Uint8Array.of(...held, ...more);
    const size = this.#parse(joined, 0, joined.length);
    this.#held = size === -1 ? joined : null;
    return size === -1 ? -1 : at + size - held.length;
  }

  /** Checks as many bytes as there are. The message's state moves only with a whole header. */
  #parse(input: Uint8Array, at: number, end: number): number {
    const { masked, maxFrameSize } = this.#rules, first = input[at], type = this.#typeOf(first);
    if (at + 2 > end) return -1;
    // The mask bit is right just if this leaves it clear.
    let length = input[at + 1] ^ (masked ? 0x80 : 0);
    if (length > MAX_CONTROL_SIZE && (length > 127 || type & CONTROL)) {
      refuseSize(type, length, masked);
    }
    const lengthEnd = at + (length < 126 ? 2 : length === 126 ? 4 : 10);
    this.exactLength = null;
    // A length in more bytes than it needs is accepted: the rule against that binds only the sender.
    if (length === 127) length = this.#longLength(input.subarray(at + 2, lengthEnd));
    if (lengthEnd > end) return -1;
    if (lengthEnd === at + 4) length = input[at + 2] << 8 | input[at + 3];
    // Control frames have a limit of their own: a small `maxFrameSize` must not refuse a CLOSE.
    if (length > maxFrameSize && type & DATA) {
      refuseLength(this.exactLength ?? length, maxFrameSize);
    }
    at = lengthEnd;
    if (masked) {
      if (at + 4 > end) return -1;
      this.key = input[at++] | input[at++] << 8 | input[at++] << 16 | input[at++] << 24;
    }
    this.length = length;
    this.flags = first & FIN ? type : type | CONT;
    if (type & CONTROL) return at;
    if (first & OPCODE) this.compressed = (first & RSV1) !== 0;
    this.openType = first & FIN ? 0 : type;
    return at;
  }

  /** The frame's type, by its first byte. */
  #typeOf(byte: number): number {
    if (byte & 0x70) this.#checkReservedBits(byte);
    const opcode = byte & OPCODE, open = this.openType;
    const type = opcode === 0 ? open : TYPE_OF_OPCODE[opcode];
    const fits = type & CONTROL ? byte >= FIN : opcode === 0 || open === 0;
    return type !== 0 && fits ? type : refuseType(opcode, type);
  }

  #checkReservedBits(byte: number): void {
    if (byte & 0x30 || !this.#rules.compression) {
      const bit = byte & 0x10 ? 3 : byte & 0x20 ? 2 : 1;
      throw violation(`reserved bit RSV${bit} is set, and no extension in use defines it`);
    }
    if ((byte & OPCODE) === 0 || (byte & OPCODE) >= 8) {
      throw violation("reserved bit RSV1 is set on a frame that does not start a message");
    }
  }

  /** The 64-bit length, if all of its bytes are there. */
  #longLength(bytes: Uint8Array): number {
    if (bytes[0] >= 0x80) {
      throw violation("a 64-bit length has its most significant bit set, and must be under 2^63");
    }
    if (bytes.length < 8) return 0;
    const exact = new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0);
    if (exact > Number.MAX_SAFE_INTEGER) this.exactLength = exact;
    return Number(exact);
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

function refuseLength(length: number | bigint, limit: number): never {
  const message = `Cannot decode frame: it declares ${length} bytes, and maxFrameSize is ${limit}`;
  throw new WsError("limit", message, { closeCode: 1009 });
}
