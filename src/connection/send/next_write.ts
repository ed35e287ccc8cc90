import { FrameEncoder } from "../../frame/encoder.ts";
import { MAX_HEADER_SIZE } from "../../frame/header.ts";
import { isControl, type Piece } from "../../frame/sequencer.ts";
import { returnBuffer, takeBuffer } from "./write_buffer.ts";

/** A send resolves once it is in a write that holds less than this. */
export const HIGH_WATER = 512 * 1024;

/** The frames that the next write will carry. */
export class NextWrite {
  readonly #encoder: FrameEncoder;
  #buffer: Uint8Array | null = null;
  /** The size of the write before this one. A burst tends to repeat it. */
  #expected = 0;
  size = 0;
  /** How much of the program's payload it holds, before any compression. */
  payload = 0;
  /** Whether it holds more than control frames. */
  hasData = false;
  /** Whether the last frame, of this write or an earlier one, is unfinished. */
  inFrame = false;

  /** Of all writes so far. */
  totalBytes = 0;
  totalFrames = 0;

  constructor(role: "client" | "server") {
    this.#encoder = new FrameEncoder(role);
  }

  append(piece: Piece, payload = 0): void {
    const start = this.size, needed = start + MAX_HEADER_SIZE + piece.data.length;
    if (this.#buffer === null || this.#buffer.length < needed) this.#grow(needed);
    this.size = this.#encoder.piece(piece, this.#buffer!, start);
    this.payload += payload;
    this.totalBytes += this.size - start;
    if (piece.startsFrame) this.totalFrames++;
    this.inFrame = !piece.endsFrame;
    if (!isControl(piece)) this.hasData = true;
  }

  /** Starts afresh. The buffer is the caller's, to give to `returnBuffer` once it is written. */
  take(): Uint8Array | null {
    const buffer = this.#buffer;
    this.#buffer = null;
    this.#expected = this.size;
    this.size = this.payload = 0;
    this.hasData = false;
    return buffer;
  }

  #grow(needed: number): void {
    const old = this.#buffer;
    // The first step is to the size needed, so that one short send behind a long one stays small.
    this.#buffer = takeBuffer(old === null ? needed : Math.max(needed, this.#expected));
    if (old === null) return;
    this.#buffer.set(old.subarray(0, this.size));
    returnBuffer(old);
  }
}
