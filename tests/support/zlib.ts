// @ts-nocheck: tests have no types
// permessage-deflate payloads, made and read with zlib's public one-shot calls.

import { concat } from "@std/bytes";
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import { hex, utf8 } from "./frames.ts";

const FLUSH = { finishFlush: constants.Z_SYNC_FLUSH };

/** A message that refers to no earlier one. */
export const deflated = (data, options) =>
  new Uint8Array(deflateRawSync(utf8(data), { ...FLUSH, ...options })).slice(0, -4);

/** The joined content of messages that share a window. */
export function inflated(payloads, options) {
  const stream = concat(payloads.flatMap((payload) => [payload, hex("00 00 ff ff")]));
  return new Uint8Array(inflateRawSync(stream, { ...FLUSH, ...options }));
}
