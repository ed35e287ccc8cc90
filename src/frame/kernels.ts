import { KERNELS_WASM } from "./kernels_wasm.ts";

/** The functions of kernels.wat. They work on the first `length` bytes of `block`. */
export interface Kernels {
  readonly block: Uint8Array;
  findHigh(at: number, length: number): number;
  isUtf8(length: number): number;
  xor(length: number, key: number): void;
}

/** Small enough to stay in the first-level cache between the copy and the kernel. */
export const BLOCK_SIZE = 16384;
const BLOCK_START = 128;

let loaded: Kernels | null | undefined;

/** The SIMD kernels, compiled on first use, or null where the runtime refuses them. */
export function kernels(): Kernels | null {
  return loaded === undefined ? loaded = compile() : loaded;
}

function compile(): Kernels | null {
  try {
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(KERNELS_WASM));
    const { buffer } = exports.memory as WebAssembly.Memory;
    return {
      block: new Uint8Array(buffer, BLOCK_START, BLOCK_SIZE),
      findHigh: exports.findHigh as Kernels["findHigh"],
      isUtf8: exports.isUtf8 as Kernels["isUtf8"],
      xor: exports.xor as Kernels["xor"],
    };
  } catch {
    return null;
  }
}
