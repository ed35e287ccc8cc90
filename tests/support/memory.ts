// @ts-nocheck: tests have no types
// Measures memory in Deno, Node and Bun, with no flag on the command line.

import process from "node:process";
import v8 from "node:v8";
import vm from "node:vm";

export const KIB = 1024, MIB = 1024 * KIB;
/** The most that one client of `serve` may pin outside rooms, by docs/promises.md. */
export const CLIENT_BOUND = 9 * MIB;

function v8Collector() {
  v8.setFlagsFromString("--expose-gc");
  return vm.runInNewContext("gc");
}

const collect = globalThis.Bun ? () => Bun.gc(true) : v8Collector();

/** The bytes of live objects and buffers. */
export async function liveMemory() {
  // Buffers are freed some time after the collection that finds them dead.
  for (let round = 0; round < 3; round++) {
    await new Promise((resolve) => setTimeout(resolve, 30));
    collect();
  }
  collect();
  if (globalThis.Bun) return process.getBuiltinModule("bun:jsc").heapStats().heapSize;
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

export const kibibytes = (bytes) => `${(bytes / KIB).toFixed(1)} KiB`;
export const mebibytes = (bytes) => `${(bytes / MIB).toFixed(1)} MiB`;
