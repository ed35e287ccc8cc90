import { findMeta, type FrameMeta } from "../frame/meta.ts";
import type { WsConnection } from "./types.ts";

/** The latest call of `perform` on each connection. */
export const performers: WeakMap<object, { readonly current: FrameMeta | null }> = new WeakMap();

/**
 * Says what a chunk is, as `curl_ws_meta` does.
 *
 * It answers for each chunk that this module produced, for as long as the chunk lives. For a
 * connection, it answers while a sink given to `perform` runs. For anything else, a copy or a
 * subarray of a chunk too, it returns null.
 *
 * @example
 * ```ts
 * import { FrameDecoderStream, WsFlag, wsMeta } from "@wsmeta/ws";
 * import { assertEquals } from "@std/assert";
 *
 * const wire = ReadableStream.from([Uint8Array.of(0x81, 2, 0x68, 0x69)]);
 * for await (const chunk of wire.pipeThrough(new FrameDecoderStream())) {
 *   assertEquals(wsMeta(chunk)?.flags, WsFlag.TEXT);
 *   assertEquals(wsMeta(chunk.slice()), null);
 * }
 * ```
 */
export function wsMeta(source: Uint8Array | WsConnection): FrameMeta | null {
  if (typeof source !== "object" || source === null) return null;
  return findMeta(source) ?? performers.get(source)?.current ?? null;
}
