import { FrameEncoder } from "./encoder.ts";
import { type HeaderRules, headerSize, readLength } from "./header.ts";
import { type Piece, wholeFrame } from "./sequencer.ts";

const encoder = new FrameEncoder("server");
const RULES: HeaderRules = { masked: false, compression: false, maxFrameSize: Infinity };
/** The longest header of a server's frame. */
const HEADER_SIZE = 10;

/** Whole messages for many connections, in a row, as a server's frames. It only ever grows. */
export class FrameRun {
  bytes: Uint8Array = new Uint8Array(0);
  size = 0;
  #compressed: Map<number, Piece> | null = null;

  append(piece: Piece): void {
    const needed = this.size + HEADER_SIZE + piece.data.length;
    if (needed > this.bytes.length) {
      const old = this.bytes;
      (this.bytes = new Uint8Array(Math.max(needed, old.length * 2))).set(old);
    }
    this.size = encoder.piece(piece, this.bytes, this.size);
  }

  /** The message whose frame starts at `at`, for those who must mask or compress it. */
  pieceAt(at: number): Piece {
    const { bytes } = this, start = at + headerSize(bytes[at + 1]);
    return wholeFrame(bytes[at], bytes.subarray(start, start + readLength(bytes, at, 0, RULES)));
  }

  /** The frame for a part of a message and a size of window. The first who asks must `compress`. */
  compressed({ data }: Piece, windowBits: number, compress: () => Piece): Piece {
    const known = this.#compressed ??= new Map(), key = data.byteOffset * 16 + windowBits;
    if (known.has(key)) return known.get(key);
    const frame = new FrameRun();
    frame.append(compress());
    const piece = { ...frame.pieceAt(0), encoded: frame.bytes.subarray(0, frame.size) };
    known.set(key, piece);
    return piece;
  }
}
