import zlib from "node:zlib";
import { ignore } from "../internal/error.ts";
import { zlibTakesState } from "../internal/runtime.ts";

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
      state?: Uint32Array,
    ): [inputLeft: number, roomLeft: number] | undefined;
  };
  /** After a call: the room left in the output, then the input left. Deno 2.3 returns them. */
  _writeState?: Uint32Array;
  errored?: Error | null;
  on(event: "error", listener: () => void): void;
  reset(): void;
  close(): void;
}

/** One raw zlib stream. Each run flushes, so its output ends on a byte boundary. */
export class Zlib {
  readonly #engine: Engine;
  #error: Error | null = null;
  /** How much of its input the last run used, and how much it wrote. */
  consumed = 0;
  produced = 0;

  private constructor(stream: unknown) {
    const engine = this.#engine = stream as Engine;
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
    const engine = this.#engine, handle = engine._handle, state = engine._writeState;
    const size = input.length - inputAt, room = output.length - outputAt;
    const flush = zlib.constants.Z_SYNC_FLUSH;
    const result = zlibTakesState()
      ? handle.writeSync(flush, input, inputAt, size, output, outputAt, room, state)
      : handle.writeSync(flush, input, inputAt, size, output, outputAt, room);
    const error = this.#error ?? engine.errored;
    this.consumed = size - (state?.[1] ?? result?.[0] ?? size);
    this.produced = room - (state?.[0] ?? result?.[1] ?? room);
    if (error) throw error;
    return outputAt + this.produced;
  }

  reset(): void {
    this.#engine.reset();
  }

  close(): void {
    this.#engine.close();
  }
}

let reports: boolean | undefined;

/** Whether `produced` is right after an error too. */
export function reportsBeforeError(): boolean {
  if (reports !== undefined) return reports;
  const inflater = Zlib.inflater(9);
  try {
    // A stored block of one byte, and then a block of the reserved type.
    inflater.run(Uint8Array.of(0, 1, 0, 0xfe, 0xff, 0, 7), 0, new Uint8Array(8), 0);
  } catch {
    // As planned.
  }
  inflater.close();
  return reports = inflater.produced === 1;
}

let checked = false;

/**
 * Throws unless this runtime's handle behaves as `Zlib` expects. It is undocumented, and a fault
 * found after the handshake would look like the peer's.
 */
export function checkZlib(): void {
  if (checked) return;
  let cause: unknown;
  try {
    if ((checked = survivesRoundTrip())) return;
  } catch (error) {
    cause = error;
  }
  throw new TypeError(
    "Cannot use permessageDeflate: this runtime's node:zlib has no synchronous handle that works; " +
      "upgrade the runtime, or leave compression out",
    { cause },
  );
}

function survivesRoundTrip(): boolean {
  const sample = new Uint8Array(100).fill(7), packed = new Uint8Array(64);
  const deflater = Zlib.deflater(9, 6), inflater = Zlib.inflater(9);
  try {
    const input = packed.subarray(0, deflater.run(sample, 0, packed, 0));
    if (deflater.consumed !== sample.length || input.length === packed.length) return false;
    // In two steps, as when a message inflates past its buffer.
    const output = new Uint8Array(128), half = inflater.run(input, 0, output.subarray(0, 50), 0);
    const size = inflater.run(input, inflater.consumed, output, half);
    return half === 50 && size === sample.length && sample.every((byte, i) => output[i] === byte);
  } finally {
    deflater.close();
    inflater.close();
  }
}
