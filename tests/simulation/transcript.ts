// @ts-nocheck: tests have no types
// What was sent in one direction, and the check that what arrives is a prefix of it.

import { concat } from "@std/bytes";
import { seeded } from "../support/random.ts";

export const MAX_MESSAGE = 1_500_000;
const STARTS = 65521;

const random = seeded(1);
const PHRASES = Array.from(
  { length: 8 },
  (_, i) => new Uint8Array(101 + 14 * i).map(() => 32 + random(95)),
);
/** Each message is a part of this ASCII, from a start of its own. It compresses well. */
const PATTERN = concat(
  Array.from({ length: (MAX_MESSAGE + STARTS) / 100 }, () => PHRASES[random(8)]),
);
const PATTERN_TEXT = new TextDecoder().decode(PATTERN);
const patternView = new DataView(PATTERN.buffer);

export const bytesOf = ({ start, size }) => PATTERN.subarray(start, start + size);
export const textOf = ({ start, size }) => PATTERN_TEXT.slice(start, start + size);

/** Adds a message to a transcript, which is an array. */
export function compose(transcript, text, size) {
  const start = transcript.length * 7919 % STARTS;
  // `end` is where it ends on a peer's wire. The rest is for the program's messages.
  const message = { text, size, start, end: 0, owed: false, withdrawn: false };
  transcript.push(message);
  return message;
}

/** Whether `bytes`, unmasked by the little-endian `key`, are the pattern from `start`. */
function matches(bytes, start, key) {
  const { length } = bytes;
  let at = 0;
  if (length > 64) {
    const view = new DataView(bytes.buffer, bytes.byteOffset, length);
    for (; at + 4 <= length; at += 4) {
      if ((view.getInt32(at, true) ^ key) !== patternView.getInt32(start + at, true)) return false;
    }
  }
  for (; at < length; at++) {
    if ((bytes[at] ^ (key >> 8 * (at & 3) & 255)) !== PATTERN[start + at]) return false;
  }
  return true;
}

/** Follows a transcript as it arrives somewhere. */
export class Receipt {
  #world;
  #place;
  #offset = 0;
  #wrong = false;
  /** How many messages of the transcript are behind us. */
  count = 0;

  constructor(world, place, transcript) {
    this.#world = world;
    this.#place = place;
    this.transcript = transcript;
  }

  /** The message that is arriving, or is next. */
  get current() {
    while (this.transcript[this.count]?.withdrawn) this.count++;
    return this.transcript[this.count];
  }

  /** Takes part of a message, or with `last` its end. `data` is a string only if it is whole. */
  take(text, data, last, key = 0) {
    if (this.#wrong) return;
    const message = this.current, offset = this.#offset, end = offset + data.length;
    this.#wrong = message?.text !== text || (last ? end !== message.size : end > message.size) ||
      !(typeof data === "string"
        ? data === textOf(message)
        : matches(data, message.start + offset, key));
    if (this.#wrong) {
      const sent = message ? `one of ${message.size} bytes` : "none";
      const got = `bytes ${offset} to ${end}${last ? " and the end" : ""} of message ${this.count}`;
      this.#world.check(false, `${this.#place} got what was not sent: ${got}, for ${sent}`);
    } else if (last) this.skip();
    else this.#offset = end;
  }

  skip() {
    this.count++;
    this.#offset = 0;
  }

  /** The index of the first message that `counts` and has not arrived, or -1. */
  missing(counts) {
    const { transcript } = this;
    for (let index = this.count; index < transcript.length; index++) {
      if (!transcript[index].withdrawn && counts(transcript[index])) return index;
    }
    return -1;
  }
}
