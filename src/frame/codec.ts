// What the core needs from a compression extension. The core never imports one.

import type { BatchSource } from "./batch.ts";
import type { FrameRun } from "./frame_run.ts";
import type { Piece } from "./sequencer.ts";

/** A compression extension, as `permessageDeflate()` makes it. One serves many connections. */
export interface Compression {
  /** The extension's name in the handshake. */
  readonly name: "permessage-deflate";
}

/** The side of a `Compression` that is not public. */
export interface Negotiator extends Compression {
  /** The client's `Sec-WebSocket-Extensions`. */
  readonly offer: string;
  /** Takes the server's answer. Throws a `SyntaxError` that says why it is not acceptable. */
  confirm(answer: string): Codec;
  /** Takes a client's offers. Returns null to decline; throws a `SyntaxError` for a bad list. */
  choose(offers: string): Codec | null;
}

/** The compression state of one connection. */
export interface Codec {
  /** The server's `Sec-WebSocket-Extensions`. */
  readonly agreed: string;
  /** Puts inflation on top of the decoder. */
  inflate(decoder: BatchSource): BatchSource;
  /**
   * Takes data pieces in wire order. Returns what to send now, and what to bring back next. `run`
   * holds the message, if other connections get it too.
   */
  deflate(piece: Piece, run: FrameRun | null): [now: Piece, rest: Piece | null];
  /** Frees the zlib handles. */
  close(): void;
}

/** Checks the option `compression`. Returns null where it is off. */
export function checkCompression(value: Compression | false | undefined): Negotiator | null {
  if (!value) return null;
  if (typeof (value as Negotiator).confirm === "function") return value as Negotiator;
  throw new TypeError("compression must be the result of permessageDeflate()");
}
