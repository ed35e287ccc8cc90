import { FIN } from "./header.ts";
import { BINARY, TEXT } from "./meta.ts";
import { type Piece, wholeFrame } from "./sequencer.ts";
import { borrowBytes, type Data } from "./text.ts";

/** A message for many connections. Each of them queues this very object. */
export class SharedMessage {
  readonly piece: Piece;
  #compressed: Piece[] | null = null;

  constructor(data: Data) {
    const type = typeof data === "string" ? TEXT : BINARY;
    this.piece = wholeFrame(FIN | type, new Uint8Array(borrowBytes(data)));
  }

  /** Its frame for a window of this size, which `compress` makes for the first who asks. */
  compressed(windowBits: number, compress: (piece: Piece) => Piece): Piece {
    return (this.#compressed ??= [])[windowBits] ??= compress(this.piece);
  }
}
