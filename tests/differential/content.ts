// @ts-nocheck: tests have no types
// What messages hold.

import { concat } from "@std/bytes";
import { Dice } from "../support/dice.ts";
import { hex, utf8 } from "../support/frames.ts";

export const MAX_SIZE = 600_000;
const STARTS = 5000;

/** Words of `letters`. They repeat, so that a compressor refers back near and far. */
function prose(letters) {
  const dice = new Dice(letters.length);
  const word = () => dice.list(9, () => dice.pick(...letters)).join("") + " ";
  const words = Array.from({ length: 400 }, () => utf8(word())), parts = [];
  for (let size = 0; size < MAX_SIZE + STARTS; size += parts.at(-1).length) {
    parts.push(words[dice.below(words.length)]);
  }
  return concat(parts);
}

const noise = new Dice(0);
const ASCII = [...'etaoinshrdlu{}":,019\0\x7f'];
const SOURCES = {
  ascii: prose(ASCII),
  accents: prose([...ASCII, ...ASCII, "é"]),
  // The ends of each length of character, and two that decoders treat specially.
  wide: prose([..."a\x80\u07ff\u0800\ud7ff\ue000\uffff\u{10000}\u{10ffff}日\ufeff\ufffd"]),
  noise: new Uint8Array(MAX_SIZE + STARTS).map(() => noise.below(256)),
};

export const TEXTS = ["ascii", "accents", "wide"];

/** About `size` bytes of a source. Text is cut between characters. */
export function drawContent(dice, source, size) {
  const bytes = SOURCES[source], start = dice.below(STARTS);
  const boundary = (at) => source !== "noise" && bytes[at] >> 6 === 2 ? boundary(at - 1) : at;
  return bytes.subarray(boundary(start), boundary(start + size));
}

/** Sequences that are no UTF-8, each with the number of bytes before its first impossible one. */
export const BAD_TEXTS = [
  ["ff", 0],
  ["80", 0],
  ["c0 80", 0],
  ["c3 41", 1],
  ["e0 9f bf", 1],
  ["ed a0 80", 1],
  ["e2 82 41", 2],
  ["f4 90 80 80", 1],
  ["f0 9f 98 c3 a9", 3],
].map(([bytes, good]) => ({ bytes: hex(bytes), good }));
