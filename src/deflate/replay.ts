import { History } from "./history.ts";
import { Zlib } from "./zlib.ts";

/** A message is followed for this much of its input and of its output. */
const MAX_INPUT = 65536;
const MAX_OUTPUT = 1024 * 1024;

/**
 * Node's and Bun's zlib do not say how much a call wrote before it met bad data. This finds out by
 * inflating the message again, the bad part byte by byte. Only the size is needed, and that depends
 * on how full the window was, but not on what was in it.
 */
export class Replay {
  readonly #windowBits: number;
  /** The output before the last place where zlib could have started afresh, and since. */
  #before = 0;
  #since = 0;
  /** The input since that place, or null once there is too much. */
  #parts: Uint8Array[] | null = [];
  #size = 0;

  constructor(windowBits: number) {
    this.#windowBits = windowBits;
  }

  /** Notes input that inflated to `produced` bytes. */
  record(input: Uint8Array, from: number, to: number, produced: number): void {
    this.#since += produced;
    // Each part weighs something, so that single bytes cannot pile up.
    if (to > from) this.#size += to - from + 16;
    if (this.#size > MAX_INPUT || this.#since > MAX_OUTPUT) this.#parts = null;
    if (to > from) this.#parts?.push(new Uint8Array(input.subarray(from, to)));
  }

  /** A new block starts here, on a byte's boundary. */
  restart(keepsWindow: boolean): void {
    this.#before = keepsWindow ? Math.min(this.#before + this.#since, 2 ** this.#windowBits) : 0;
    this.#since = this.#size = 0;
    if (this.#parts?.length !== 0) this.#parts = [];
  }

  /** How many bytes `input` gives before its error, or 0 if that cannot be told. */
  sizeBeforeError(input: Uint8Array): number {
    if (this.#parts === null) return 0;
    const zlib = Zlib.inflater(this.#windowBits), window = new History(2 ** this.#windowBits);
    const sink = new Uint8Array(65536);
    let size = -this.#before - this.#since;
    const inflate = (bytes: Uint8Array): void => {
      for (let at = 0, made = sink.length; made === sink.length; at += zlib.consumed) {
        size += made = zlib.run(bytes, at, sink, 0);
      }
    };
    try {
      window.add(sink.subarray(0, this.#before));
      [...window.asStoredBlock(), ...this.#parts].forEach(inflate);
      for (let at = 0; at < input.length; at++) inflate(input.subarray(at, at + 1));
    } catch {
      // The same error again.
    }
    zlib.close();
    return Math.max(size, 0);
  }
}
