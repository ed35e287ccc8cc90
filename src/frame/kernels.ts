import { encodeLatin1 } from "../internal/latin1.ts";
import { KERNELS_WASM } from "./kernels_wasm.ts";

/** The functions of kernels.wat. They work on `length` bytes from `at` in `block`. */
export interface Kernels {
  readonly block: Uint8Array;
  isUtf8(at: number, length: number): number;
  textKind(at: number, length: number): number;
  toAscii(length: number): void;
  xor(at: number, length: number, key: number): void;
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
    const binary = encodeLatin1(atob(KERNELS_WASM)) as BufferSource;
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(binary));
    const { buffer } = exports.memory as WebAssembly.Memory;
    return { ...exports, block: new Uint8Array(buffer, BLOCK_START, BLOCK_SIZE) } as Kernels;
  } catch {
    return null;
  }
}
