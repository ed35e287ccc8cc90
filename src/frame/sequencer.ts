import { checkInteger } from "../internal/check.ts";
import { checkSentClose } from "./close.ts";
import { FIN, MAX_CONTROL_SIZE, TYPE_OF_OPCODE } from "./header.ts";
import {
  BINARY,
  CLOSE,
  CONT,
  CONTROL,
  DATA,
  exactLengths,
  findMeta,
  flagNames,
  type FrameMeta,
  neverEnding,
  OFFSET,
  TEXT,
} from "./meta.ts";
import { borrowBytes, type Data } from "./text.ts";

/** A frame to send, or a part of one. */
export interface Piece {
  /** The frame's first byte: FIN, RSV1 and the opcode. */
  readonly head: number;
  readonly data: Uint8Array;
  /** The frame's length where it is sent in parts; null where `data` is all of it. */
  readonly declared: number | bigint | null;
  readonly startsFrame: boolean;
  readonly endsFrame: boolean;
  /** The whole frame as a server sends it, where many connections share that. */
  readonly encoded?: Uint8Array;
}

const MAX_FRAME_LENGTH = 2n ** 63n - 1n;

export function wholeFrame(head: number, data: Uint8Array): Piece {
  return { head, data, declared: null, startsFrame: true, endsFrame: true };
}

/** The first `size` bytes of a piece, and the rest. */
export function splitPiece(piece: Piece, size: number): [Piece, Piece] {
  // The header takes its length from `declared`, so a part must carry the whole's.
  const { data } = piece, declared = piece.declared ?? data.length;
  return [
    { ...piece, data: data.subarray(0, size), declared, endsFrame: false },
    { ...piece, data: data.subarray(size), declared, startsFrame: false },
  ];
}

export function isControl(piece: Piece): boolean {
  return (piece.head & 8) !== 0;
}

export function isClose(piece: Piece): boolean {
  return piece.head === (FIN | 8);
}

/** A checked control frame, with its own copy of the payload. */
export function controlFrame(flags: number, payload: Uint8Array): Piece {
  const opcode = TYPE_OF_OPCODE.indexOf(flags);
  if (opcode === -1) {
    throw new TypeError(
      `Cannot send: flags are ${flagNames(flags)}, and a control flag stands alone`,
    );
  }
  if (payload.length > MAX_CONTROL_SIZE) {
    throw new RangeError(
      `Cannot send: a ${flagNames(flags)} carries ${payload.length} bytes, ` +
        "and control frames are limited to 125",
    );
  }
  if (flags === CLOSE) checkSentClose(payload);
  return wholeFrame(FIN | opcode, new Uint8Array(payload));
}

/**
 * Turns calls into pieces that form valid messages (RFC 6455, section 5.4). A call that would not
 * throws, and changes nothing. A string's piece is borrowed: see `borrowBytes`.
 */
export class Sequencer {
  /** The type of the message that awaits more, or 0. */
  #openType = 0;
  /** The frame that awaits more payload. */
  #frame: { head: number; length: number | bigint; sent: number } | null = null;

  get inFrame(): boolean {
    return this.#frame !== null;
  }

  get inMessage(): boolean {
    return this.#openType !== 0;
  }

  /** Whether a new frame may start now. A `type` of 0 means a new message of any type. */
  allows(type: number): boolean {
    return this.#frame === null && (this.#openType === 0 || this.#openType === type);
  }

  /** A call in the manner of `curl_ws_send`. */
  call(data: Data, flags?: number, fragsize?: number | bigint): Piece {
    const bytes = borrowBytes(data);
    const natural = typeof data === "string" ? TEXT : BINARY;
    if (flags === undefined) flags = natural;
    else checkInteger("flags", flags, 0, 127);
    if (fragsize && !(flags & OFFSET)) {
      throw new TypeError("Cannot send: fragsize needs the OFFSET flag");
    }
    if (flags & CONTROL) return controlFrame(flags, bytes);

    const type = flags & DATA || this.#openType || natural;
    if (type === DATA) throw new TypeError("Cannot send: flags have both TEXT and BINARY");
    if (this.#openType !== 0 && type !== this.#openType) {
      throw this.#busy(`${flagNames(type)} data`);
    }
    if (flags & OFFSET) return this.#part(bytes, type, flags, fragsize);
    if (this.#frame !== null) throw this.#busy("data without OFFSET");
    const head = this.#head(type, flags);
    this.#openType = flags & CONT ? type : 0;
    return wholeFrame(head, bytes);
  }

  /** A chunk written to a stream: a message of its own, unless it is annotated. Null sends nothing. */
  write(chunk: Data): Piece | null {
    const meta = chunk instanceof Uint8Array ? findMeta(chunk) : null;
    if (meta !== null) return this.#relay(chunk as Uint8Array, meta);
    if (this.#openType !== 0) throw this.#busy("another message");
    return this.call(chunk);
  }

  #relay(chunk: Uint8Array, meta: FrameMeta): Piece | null {
    const { flags, offset, bytesleft, len } = meta;
    if (chunk.length !== len) {
      throw new TypeError("Cannot send: the chunk's buffer was transferred");
    }
    const expected = flags & CONTROL ? 0 : this.#frame?.sent ?? 0;
    if (offset !== expected) {
      throw new TypeError(
        `Cannot send: an annotated chunk starts at offset ${offset} of its frame, not at ${expected}`,
      );
    }
    if (offset > 0) return this.call(chunk, flags | OFFSET);
    if (bytesleft === 0) return this.call(chunk, flags);
    // Opening a frame that can never end would leave no place for the CLOSE that says why.
    if (neverEnding.has(meta)) return null;
    return this.call(chunk, flags | OFFSET, exactLengths.get(meta) ?? len + bytesleft);
  }

  #part(data: Uint8Array, type: number, flags: number, fragsize?: number | bigint): Piece {
    const startsFrame = this.#frame === null;
    const frame = this.#frame ??
      { head: this.#head(type, flags), length: checkLength(fragsize), sent: 0 };
    if (!startsFrame && fragsize && checkLength(fragsize) !== frame.length) {
      throw this.#busy("another frame");
    }
    if (frame.sent + data.length > frame.length) {
      throw new RangeError(
        `Cannot send: ${data.length} bytes at offset ${frame.sent} overrun a frame of ${frame.length}`,
      );
    }
    frame.sent += data.length;
    const endsFrame = frame.sent === frame.length;
    this.#frame = endsFrame ? null : frame;
    this.#openType = endsFrame && frame.head & FIN ? 0 : type;
    return { head: frame.head, data, declared: frame.length, startsFrame, endsFrame };
  }

  #head(type: number, flags: number): number {
    // The flags TEXT and BINARY equal their opcodes.
    return (flags & CONT ? 0 : FIN) | (this.#openType === 0 ? type : 0);
  }

  #busy(what: string): TypeError {
    const open = this.#frame === null
      ? `a fragmented ${flagNames(this.#openType)} message is open`
      : `a frame is open, with ${this.#frame.sent} of its ${this.#frame.length} bytes sent`;
    return new TypeError(`Cannot send ${what}: ${open}`);
  }
}

/** Returns a frame's length: a number wherever a number is exact. */
function checkLength(fragsize: number | bigint | undefined): number | bigint {
  if (typeof fragsize !== "number" && typeof fragsize !== "bigint") {
    throw new TypeError("Cannot send: the first OFFSET call of a frame needs a numeric fragsize");
  }
  const whole = typeof fragsize === "bigint" || Number.isInteger(fragsize);
  if (!whole || fragsize < 0 || fragsize > MAX_FRAME_LENGTH) {
    throw new RangeError(
      `Cannot send: fragsize is ${fragsize}, and must be a whole number from 0 to 2^63-1`,
    );
  }
  return fragsize > Number.MAX_SAFE_INTEGER ? BigInt(fragsize) : Number(fragsize);
}
