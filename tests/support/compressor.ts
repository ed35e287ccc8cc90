// @ts-nocheck: tests have no types
// A peer's side of permessage-deflate, in every shape that RFC 1951 and RFC 7692 allow. zlib alone
// cannot refer back across a final block, so this has an encoder of its own beside it.

import { concat } from "@std/bytes";
import { hex } from "./frames.ts";
import { deflated } from "./zlib.ts";

const FLUSH = hex("00 00 ff ff");
const MAX_STORED = 65535;
const MAX_MATCH = 258;
const END_OF_BLOCK = 256;

class BitWriter {
  #bytes;
  #at = 0;

  constructor(capacity) {
    this.#bytes = new Uint8Array(capacity);
  }

  get bytes() {
    return this.#bytes.subarray(0, Math.ceil(this.#at / 8));
  }

  number(value, bits) {
    for (let i = 0; i < bits; i++, this.#at++) {
      this.#bytes[this.#at >> 3] |= (value >> i & 1) << (this.#at & 7);
    }
  }

  /** A Huffman code goes with its highest bit first. */
  code(value, bits) {
    while (bits-- > 0) this.number(value >> bits, 1);
  }

  /** The fixed codes of RFC 1951, section 3.2.6. */
  symbol(value) {
    if (value < 144) this.code(0x30 + value, 8);
    else if (value < 256) this.code(0x190 + value - 144, 9);
    else if (value < 280) this.code(value - 256, 7);
    else this.code(0xc0 + value - 280, 8);
  }

  /** Section 3.2.5: each further extra bit serves four codes of length, or two of distance. */
  match(length, distance) {
    const l = length - 3, lengthBits = Math.max(29 - Math.clz32(l), 0);
    if (length === MAX_MATCH) this.symbol(285);
    else this.symbol(257 + 4 * lengthBits + (l >> lengthBits)), this.number(l, lengthBits);
    const d = distance - 1, distanceBits = Math.max(30 - Math.clz32(d), 0);
    this.code(2 * distanceBits + (d >> distanceBits), 5);
    this.number(d, distanceBits);
  }
}

/** One block for `bytes` from `start`, which refers as far back as `window`. */
function fixedBlock(bytes, start, window, final) {
  const out = new BitWriter((bytes.length - start) * 2 + 8), lastSeen = new Int32Array(4096);
  const slot = (at) => (bytes[at] << 8 ^ bytes[at + 1] << 4 ^ bytes[at + 2]) & 4095;
  for (let at = start - 1; at >= 0; at--) lastSeen[slot(at)] = at;
  out.number(final ? 3 : 2, 3);
  for (let at = start; at < bytes.length;) {
    const from = lastSeen[slot(at)], most = Math.min(bytes.length - at, MAX_MATCH);
    let length = 0;
    if (from < at && at - from <= window) {
      while (length < most && bytes[from + length] === bytes[at + length]) length++;
    }
    if (length >= 3) out.match(length, at - from), at += length;
    else lastSeen[slot(at)] = at, out.symbol(bytes[at++]);
  }
  out.symbol(END_OF_BLOCK);
  if (final) return out.bytes;
  out.number(0, 3);
  return concat([out.bytes, FLUSH]);
}

function storedBlocks(bytes) {
  const parts = [];
  for (let at = 0; at < bytes.length; at += MAX_STORED) {
    const part = bytes.subarray(at, at + MAX_STORED), { length } = part;
    parts.push(Uint8Array.of(0, length, length >> 8, ~length, ~length >> 8), part);
  }
  return concat([...parts, hex("00"), FLUSH]);
}

export class Compressor {
  #windowBits;
  #takeover;
  #history = new Uint8Array(0);

  constructor({ windowBits, takeover }) {
    this.#windowBits = windowBits;
    this.#takeover = takeover;
  }

  /**
   * Part of a message, as whole bytes that inflate to all of it. `style` is "stored", "zlib",
   * "fixed" or "final". The last two refer back, and "final" sets BFINAL.
   */
  part(bytes, style) {
    const window = 2 ** this.#windowBits, start = this.#history.length;
    const all = concat([this.#history, bytes]);
    this.#history = all.subarray(-window);
    if (style === "stored") return storedBlocks(bytes);
    if (style !== "zlib") return fixedBlock(all, start, window, style === "final");
    return concat([deflated(bytes, { windowBits: Math.max(this.#windowBits, 9) }), FLUSH]);
  }

  /** The last part of a message (RFC 7692, sections 7.2.1 and 7.2.3.4). */
  end(bytes, style) {
    const part = this.part(bytes, style);
    if (!this.#takeover) this.#history = new Uint8Array(0);
    return style === "final" ? concat([part, hex("00")]) : part.subarray(0, -FLUSH.length);
  }
}

/** The Sec-WebSocket-Extensions of a peer in `role` that compresses with these parameters. */
export function extensionOf(role, { windowBits, takeover }) {
  const reset = takeover ? "" : `; ${role}_no_context_takeover`;
  return `permessage-deflate; ${role}_max_window_bits=${windowBits}${reset}`;
}
