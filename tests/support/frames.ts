// @ts-nocheck: tests have no types
// Frames written and read the plain way, sharing no code with src/.

import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";

export const Op = { CONT: 0, TEXT: 1, BINARY: 2, CLOSE: 8, PING: 9, PONG: 10 };

export const hex = (text) =>
  Uint8Array.from(text.match(/[\da-f]{2}/gi) ?? [], (h) => parseInt(h, 16));
export const utf8 = (data) => typeof data === "string" ? new TextEncoder().encode(data) : data;
export const text = (bytes) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
export const pattern = (size, seed = 0) => new Uint8Array(size).map((_, i) => (i + seed) % 251);
export const closePayload = (code, reason = "") =>
  concat([Uint8Array.of(code >> 8, code), utf8(reason)]);

export function header(opcode, length, { fin = true, rsv = 0 } = {}) {
  const first = (fin ? 0x80 : 0) | rsv << 4 | opcode;
  if (length < 126) return Uint8Array.of(first, length);
  if (length < 65536) return Uint8Array.of(first, 126, length >> 8, length);
  return concat([Uint8Array.of(first, 127), hex(length.toString(16).padStart(16, "0"))]);
}

const KEY = hex("37 fa 21 3d");

/** `length` may declare more than `data` holds, for a frame that is cut short. */
export function frame(opcode, data = "", { masked = false, length, ...bits } = {}) {
  const payload = utf8(data), head = header(opcode, length ?? payload.length, bits);
  if (!masked) return concat([head, payload]);
  head[1] |= 0x80;
  return concat([head, KEY, payload.map((byte, i) => byte ^ KEY[i % 4])]);
}

/** The first frame and its size on the wire, or null if it is not all there. */
export function parseFrame(bytes) {
  if (bytes.length < 2) return null;
  const short = bytes[1] & 127, masked = bytes[1] >= 128;
  const lengthEnd = short === 127 ? 10 : short === 126 ? 4 : 2,
    start = lengthEnd + (masked ? 4 : 0);
  const length = short < 126
    ? short
    : bytes.subarray(2, lengthEnd).reduce((n, b) => n * 256 + b, 0);
  if (bytes.length < start + length) return null;
  assertEquals(header(0, length).length, lengthEnd, "the length is minimal");
  const key = masked ? bytes.slice(lengthEnd, start) : null;
  const payload = bytes.subarray(start, start + length).map((b, i) => key ? b ^ key[i % 4] : b);
  return {
    opcode: bytes[0] & 15,
    fin: bytes[0] >= 128,
    rsv: bytes[0] >> 4 & 7,
    key,
    payload,
    size: start + length,
  };
}

export function parseFrames(bytes) {
  const frames = [];
  for (let next; (next = parseFrame(bytes)); bytes = bytes.subarray(next.size)) frames.push(next);
  return { frames, rest: bytes };
}

/** Such as "TEXT+ ab" for a first fragment, or "CLOSE 1000 bye". */
export function brief({ opcode, fin, payload }) {
  const name = Object.keys(Op).find((key) => Op[key] === opcode) + (fin ? "" : "+");
  const body = opcode === Op.CLOSE && payload.length > 0
    ? `${payload[0] << 8 | payload[1]} ${text(payload.subarray(2))}`
    : text(payload);
  return `${name} ${body}`.trim();
}

/** Checks the rules on the order and shape of frames. */
export function assertValidSequence(frames) {
  let open = false;
  frames.forEach(({ opcode, fin, payload }, index) => {
    assert(Object.values(Op).includes(opcode), `opcode ${opcode}`);
    if (opcode >= 8) assert(fin && payload.length <= 125, "a control frame is whole and short");
    else {assertEquals(
        opcode === Op.CONT,
        open,
        "a continuation comes just where a message is open",
      );}
    if (opcode < 8) open = !fin;
    if (opcode === Op.CLOSE) assertEquals(index, frames.length - 1, "nothing follows a CLOSE");
  });
}

/** Cuts bytes into pieces of `sizes`, which repeat. */
export function split(bytes, sizes) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length) {
    pieces.push(bytes.subarray(at, at + sizes[pieces.length % sizes.length]));
  }
  return pieces;
}
