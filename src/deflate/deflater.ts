import type { FrameRun } from "../frame/frame_run.ts";
import { FIN, OPCODE, RSV1 } from "../frame/header.ts";
import { type Piece, wholeFrame } from "../frame/sequencer.ts";
import { giveSpare, takeSpare } from "./spares.ts";
import { Zlib } from "./zlib.ts";

/** zlib runs on the caller's thread, so longer data goes out in fragments of this much input. */
const STEP = 1024 * 1024;

// Each call copies its result out, so all connections can share this.
const scratch = new Uint8Array(65536);

export interface DeflaterOptions {
  windowBits: number;
  takeover: boolean;
  level: number;
  threshold: number;
}

/** Compresses the messages that gain from it (RFC 7692, section 7.2.1). */
export class Deflater {
  readonly #options: DeflaterOptions;
  readonly #spareKey: string;
  #zlib: Zlib | null = null;
  #compressing = false;

  constructor(options: DeflaterOptions) {
    this.#options = options;
    this.#spareKey = `deflate ${options.windowBits} ${options.level}`;
  }

  /** `run` holds the message, if other connections get it too. */
  deflate(piece: Piece, run: FrameRun | null): [now: Piece, rest: Piece | null] {
    const { head, data } = piece, { threshold, windowBits } = this.#options;
    const opcode = piece.startsFrame ? head & OPCODE : 0;
    const ends = piece.endsFrame && (head & FIN) !== 0;
    if (opcode !== 0) {
      this.#compressing = piece.declared === null && (!ends || data.length >= threshold);
    }
    if (!this.#compressing) return [piece, null];

    // Inside a compressed message no length can be kept, so each piece is a fragment of its own.
    const rest = data.length > STEP ? wholeFrame(ends ? FIN : 0, data.subarray(STEP)) : null;
    const last = ends && rest === null, first = opcode === 0 ? 0 : RSV1 | opcode;
    const compress = (): Piece =>
      wholeFrame((last ? FIN : 0) | first, this.#compress(data.subarray(0, STEP), last));
    if (run === null) return [compress(), rest];
    // What was compressed with no history suits any peer. If another connection has done that, our
    // history no longer matches our peer's.
    this.#forget();
    return [run.compressed(piece, windowBits, compress), rest];
  }

  close(): void {
    this.#zlib?.close();
    this.#zlib = null;
  }

  /** Gives up the window, and with it zlib's memory. */
  #forget(): void {
    if (this.#zlib === null) return;
    this.#zlib.reset();
    giveSpare(this.#spareKey, this.#zlib);
    this.#zlib = null;
  }

  #compress(data: Uint8Array, last: boolean): Uint8Array {
    const { windowBits, level, takeover } = this.#options;
    // zlib has no 8-bit window, but with 9 bits it reaches back at most 512 - 262 bytes.
    const zlib = this.#zlib ??= takeSpare<Zlib>(this.#spareKey) ??
      Zlib.deflater(Math.max(windowBits, 9), level);
    let output = scratch, size = 0;
    for (let at = 0; data.length > 0; at += zlib.consumed) {
      size = zlib.run(data, at, output, size);
      if (size < output.length) break;
      const larger = new Uint8Array(output.length * 4);
      larger.set(output);
      output = larger;
    }
    if (!last) return output.slice(0, size);
    if (!takeover) this.#forget();
    // A message ends with an empty stored block, less its last four bytes.
    return size === 0 ? Uint8Array.of(0) : output.slice(0, size - 4);
  }
}
