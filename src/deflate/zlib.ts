import zlib from "node:zlib";
import { ignore } from "../internal/error.ts";

/**
 * The synchronous core under a `node:zlib` stream. The public API has either a whole buffer at a
 * time, which cannot bound its output, or a trip through the event loop for each call. These
 * members are what its own `inflateRawSync` uses; the tests run them in all four runtimes.
 */
interface Engine {
  _handle: {
    onerror?: (message: string) => void;
    writeSync(
      flush: number,
      input: Uint8Array,
      inputAt: number,
      inputSize: number,
      output: Uint8Array,
      outputAt: number,
      outputSize: number,
    ): void;
  };
  /** After a call: the room left in the output, then the input left. */
  _writeState: Uint32Array;
  errored: Error | null;
  on(event: "error", listener: () => void): void;
  reset(): void;
  close(): void;
}

/** One raw zlib stream. Each run flushes, so its output ends on a byte boundary. */
export class Zlib {
  readonly #engine: Engine;
  #error: Error | null = null;
  /** How much of the last run's input was used. */
  consumed = 0;

  private constructor(stream: unknown) {
    const engine = this.#engine = stream as Engine;
    if (typeof engine._handle?.writeSync !== "function" || engine._writeState?.length !== 2) {
      throw new Error("Cannot compress: this runtime's node:zlib has no synchronous handle");
    }
    // `run` must learn of an error at once. Deno's stream would tell it a tick later, and workerd
    // ignores this handler but sets `errored` in time.
    engine._handle.onerror = (message) => this.#error = new Error(message);
    engine.on("error", ignore);
  }

  // The stream's own output buffer is never used, so it gets the least size allowed.
  static inflater(windowBits: number): Zlib {
    return new Zlib(zlib.createInflateRaw({ windowBits, chunkSize: 64 }));
  }

  static deflater(windowBits: number, level: number): Zlib {
    return new Zlib(zlib.createDeflateRaw({ windowBits, level, chunkSize: 64 }));
  }

  /** Works until the input or the output runs out. Returns where the output now ends. */
  run(input: Uint8Array, inputAt: number, output: Uint8Array, outputAt: number): number {
    const engine = this.#engine, size = input.length - inputAt;
    engine._handle.writeSync(
      zlib.constants.Z_SYNC_FLUSH,
      input,
      inputAt,
      size,
      output,
      outputAt,
      output.length - outputAt,
    );
    const error = this.#error ?? engine.errored;
    if (error) throw error;
    this.consumed = size - engine._writeState[1];
    return output.length - engine._writeState[0];
  }

  reset(): void {
    this.#engine.reset();
  }

  close(): void {
    this.#engine.close();
  }
}
