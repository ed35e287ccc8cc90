// The frame header (RFC 6455, section 5.2).

import { violation, WsError } from "../internal/error.ts";
import { BINARY, CLOSE, CONT, CONTROL, flagNames, PING, PONG, TEXT } from "./meta.ts";

export const FIN = 0x80;
export const RSV1 = 0x40;
export const OPCODE = 0x0f;
export const MAX_CONTROL_SIZE = 125;
export const MAX_HEADER_SIZE = 14;

/** The type flag of each opcode; 0 for a continuation and for reserved ones. */
export const TYPE_OF_OPCODE: readonly number[] = [
  0,
  TEXT,
  BINARY,
  0,
  0,
  0,
  0,
  0,
  CLOSE,
  PING,
  PONG,
];

export interface HeaderRules {
  /** Whether frames must be masked; otherwise they must not be. */
  masked: boolean;
  /** Whether RSV1 may start a message (RFC 7692, section 6). */
  compression: boolean;
  maxFrameSize: number;
}

/** Parses headers byte by byte, and refuses each at the first byte that proves it bad. */
export class HeaderParser {
  readonly #rules: HeaderRules;
  /** How many bytes of the header were seen, where its length ends, and where it ends. */
  #seen = 0;
  #lengthEnd = 0;
  #end = 0;
  /** The first four bytes of a 64-bit length. */
  #high = 0;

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
    return this.#seen > 0;
  }

  /**
   * A shortcut for the commonest header: a whole message under 64 KiB that breaks no rule. Returns
   * its size, or 0 to leave it to `push`. Eight bytes must be there to read.
   */
  readCommon(input: Uint8Array, at: number): number {
    const type = input[at] ^ FIN, second = input[at + 1];
    const { masked, maxFrameSize } = this.#rules;
    if (type !== TEXT && type !== BINARY || this.openType !== 0 || this.#seen !== 0) return 0;
    let length = masked ? second ^ 0x80 : second, size = 2;
    if (length > 126) return 0;
    if (length === 126) {
      length = input[at + 2] << 8 | input[at + 3];
      size = 4;
    }
    if (length > maxFrameSize) return 0;
    this.flags = type;
    this.length = length;
    this.exactLength = null;
    this.compressed = false;
    if (!masked) return size;
    at += size;
    this.key = input[at] | input[at + 1] << 8 | input[at + 2] << 16 | input[at + 3] << 24;
    return size + 4;
  }

  /** Takes the next byte. Returns true when that completes the header. */
  push(byte: number): boolean {
    const seen = ++this.#seen;
    if (seen === 1) {
      this.#readOpcode(byte);
      return false;
    }
    if (seen === 2) this.#readSize(byte);
    else if (seen <= this.#lengthEnd) this.#readLongLength(byte, seen);
    else this.key = (this.key >>> 8) | (byte << 24);
    if (seen === this.#lengthEnd && this.length > this.#rules.maxFrameSize) this.#checkLimit();
    if (seen < this.#end) return false;
    this.#seen = 0;
    return true;
  }

  #readOpcode(byte: number): void {
    const opcode = byte & OPCODE;
    if (byte & 0x70) this.#checkReservedBits(byte);
    let type = this.openType;
    if (opcode === 0) {
      if (type === 0) throw violation("a continuation frame came with no message to continue");
    } else {
      type = opcode < TYPE_OF_OPCODE.length ? TYPE_OF_OPCODE[opcode] : 0;
      if (type === 0) throw violation(`opcode ${opcode} is reserved`);
      if (type & CONTROL) {
        if (byte < FIN) {
          throw violation(`a ${flagNames(type)} is fragmented, and control frames must not be`);
        }
        this.flags = type;
        return;
      }
      if (this.openType !== 0) {
        throw violation(
          `a ${flagNames(type)} frame came inside a fragmented message, which needs a continuation`,
        );
      }
      this.compressed = (byte & RSV1) !== 0;
    }
    this.openType = byte & FIN ? 0 : type;
    this.flags = byte & FIN ? type : type | CONT;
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

  #readSize(byte: number): void {
    const masked = byte >= 0x80, size = byte & 0x7f;
    if (masked !== this.#rules.masked) {
      throw violation(
        masked
          ? "a frame is masked, and a server must not mask"
          : "a frame is not masked, and a client must mask",
      );
    }
    this.exactLength = null;
    if (size <= MAX_CONTROL_SIZE) {
      this.length = size;
      this.#lengthEnd = 2;
    } else if (this.flags & CONTROL) {
      throw violation(
        `a ${
          flagNames(this.flags)
        } carries 126 bytes or more, and control frames are limited to 125`,
      );
    } else {
      this.length = this.#high = 0;
      this.#lengthEnd = size === 126 ? 4 : 10;
    }
    this.#end = masked ? this.#lengthEnd + 4 : this.#lengthEnd;
  }

  /** A length in more bytes than it needs is accepted: the rule against that binds only the sender. */
  #readLongLength(byte: number, seen: number): void {
    if (this.#lengthEnd === 10 && seen <= 6) {
      if (seen === 3 && byte >= 0x80) {
        throw violation("a 64-bit length has its most significant bit set, and must be under 2^63");
      }
      this.#high = this.#high << 8 | byte;
      return;
    }
    this.length = this.length * 256 + byte;
    if (seen < this.#lengthEnd) return;
    if (this.#high >= 2 ** 21) this.exactLength = BigInt(this.#high) << 32n | BigInt(this.length);
    if (this.#high > 0) this.length += this.#high * 2 ** 32;
  }

  /** Control frames have a limit of their own: a small `maxFrameSize` must not refuse a CLOSE. */
  #checkLimit(): void {
    if (this.flags & CONTROL) return;
    throw new WsError(
      "limit",
      `Cannot decode frame: it declares ${this.exactLength ?? this.length} bytes, ` +
        `and maxFrameSize is ${this.#rules.maxFrameSize}`,
      { closeCode: 1009 },
    );
  }
}
