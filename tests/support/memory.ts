// @ts-nocheck: tests have no types
import { sleep } from "./util.ts";

/** The bytes of live objects and buffers. */
export async function liveMemory() {
  // Buffers are freed some time after the collection that finds them dead.
  for (let round = 0; round < 3; round++) {
    await sleep(30);
    globalThis.gc();
  }
  globalThis.gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

export const kibibytes = (bytes) => `${(bytes / 1024).toFixed(1)} KiB`;
