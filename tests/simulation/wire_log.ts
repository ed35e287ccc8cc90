// @ts-nocheck: tests have no types
// Reads what a connection writes, by RFC 6455 and with no code from src/.

import { concat } from "@std/bytes";
import { Op, text } from "../support/frames.ts";
import { inflated } from "../support/zlib.ts";

const EMPTY = new Uint8Array(0);
const WINDOW = 32768;

export class WireLog {
  #world;
  #masks;
  #header = [];
  /** The frame whose payload is being written. */
  #frame = null;
  /** The opcode of the message that is open, or null. */
  #message = null;
  /** The payloads of that message, if it is compressed. */
  #deflated = null;
  /** What the compressed messages before it held, or null without compression. */
  #history;

  head = "";
  inHead = true;
  size = 0;
  payload = 0;
  inflatedBytes = 0;
  /** Where the last byte of a data frame or a CLOSE is. */
  dataEnd = 0;
  /** Each control frame and each end of a message, as { opcode, end, at, payload }. */
  events = [];
  /** When each frame was written, as { from, to }, if that took any time. */
  frames = [];
  /** The CLOSE's event, with its `code`. */
  close = null;

  constructor(world, masks, receipt, compressed) {
    this.#history = compressed ? EMPTY : null;
    this.#world = world;
    this.#masks = masks;
    this.receipt = receipt;
  }

  get inFrame() {
    return this.#frame !== null || this.#header.length > 0;
  }

  feed(bytes) {
    const base = this.size;
    let at = this.inHead ? this.#feedHead(bytes) : 0;
    while (at < bytes.length) {
      if (this.#frame === null) this.#feedHeader(bytes[at++]);
      const frame = this.#frame;
      if (frame === null) continue;
      const part = bytes.subarray(at, at + frame.left);
      at += part.length;
      this.size = base + at;
      this.#feedPayload(frame, part);
    }
    this.size = base + bytes.length;
  }

  #feedHead(bytes) {
    const before = this.head.length;
    this.head += text(bytes);
    const end = this.head.indexOf("\r\n\r\n");
    this.inHead = end === -1;
    this.dataEnd = this.inHead ? this.head.length : end + 4;
    return this.dataEnd - before;
  }

  #feedHeader(byte) {
    const header = this.#header;
    if (header.push(byte) < 2) return;
    const masked = header[1] >= 128, short = header[1] & 127;
    const lengthEnd = short === 127 ? 10 : short === 126 ? 4 : 2;
    if (header.length < lengthEnd + (masked ? 4 : 0)) return;
    const left = short < 126 ? short : header.slice(2, lengthEnd).reduce((n, b) => n * 256 + b);
    const key = header.slice(lengthEnd).reduce((key, byte, i) => key | byte << 8 * i, 0);
    const opcode = header[0] & 15, fin = header[0] >= 128, control = opcode >= Op.CLOSE;
    const must = (holds, rule) => holds || this.#world.check(false, `the wire has ${rule}`);
    must(this.close === null, "a frame after the CLOSE");
    must(masked === this.#masks, "a frame with the wrong mask bit");
    const deflated = (header[0] & 0x40) !== 0;
    must(!deflated || this.#history !== null && !control && opcode !== Op.CONT, "a stray RSV1");
    if (deflated) this.#deflated = [];
    must((header[0] & 0x30) === 0 && (opcode & 7) <= 2, "a reserved bit or opcode");
    must(lengthEnd === (left < 126 ? 2 : left < 65536 ? 4 : 10), "a length that is not minimal");
    if (control) must(fin && left <= 125, "a long or fragmented control frame");
    else must((opcode === Op.CONT) === (this.#message !== null), "a fragment out of place");
    if (!control) this.#message ??= opcode;
    this.#frame = { opcode, fin, left, key, payload: EMPTY };
    this.frames.push({ from: this.#world.now, to: Infinity });
    header.length = 0;
  }

  #feedPayload(frame, part) {
    const { opcode, key } = frame, whole = (frame.left -= part.length) === 0;
    const shift = 8 * (part.length & 3);
    frame.key = key >>> shift | key << 32 - shift;
    if (opcode <= Op.CLOSE) this.dataEnd = this.size;
    if (opcode < Op.CLOSE) {
      this.payload += part.length;
      const isText = this.#message === Op.TEXT, last = whole && frame.fin;
      if (this.#deflated === null) this.receipt.take(isText, part, last, key);
      else {
        this.#deflated.push(unmask(part, key));
        if (last) this.receipt.take(isText, this.#inflate(), true);
      }
    } else {
      frame.payload = concat([frame.payload, unmask(part, key)]);
    }
    if (!whole) return;
    this.#frame = null;
    const span = this.frames.at(-1);
    if ((span.to = this.#world.now) === span.from) this.frames.pop();
    if (!frame.fin) return;
    const { payload } = frame, event = { opcode, end: this.size, at: this.#world.now, payload };
    this.events.push(event);
    if (opcode < Op.CLOSE) this.#message = null;
    if (opcode !== Op.CLOSE) return;
    this.#world.check(payload.length !== 1, "the wire has a CLOSE with half a code");
    this.close = { ...event, code: payload.length === 0 ? 1005 : payload[0] << 8 | payload[1] };
  }

  /** zlib takes the history as a stored block before the message. */
  #inflate() {
    const history = this.#history, { length } = history;
    const stored = Uint8Array.of(0, length, length >> 8, ~length, ~length >> 8);
    const all = inflated([concat([stored, history, ...this.#deflated])]);
    this.#deflated = null;
    this.inflatedBytes += all.length - length;
    this.#history = all.subarray(-WINDOW);
    return all.subarray(length);
  }
}

function unmask(part, key) {
  const bytes = part.slice();
  for (let i = 0; key !== 0 && i < bytes.length; i++) bytes[i] ^= key >> 8 * (i & 3);
  return bytes;
}
