import { transferred, WsError } from "../internal/error.ts";
import { Batch, type BatchSource } from "./batch.ts";
import { checkReceivedClose } from "./close.ts";
import {
  type HeaderRules,
  headerSize,
  MAX_HEADER_SIZE,
  readFlags,
  readKey,
  readLength,
  readLongLength,
  RSV1,
} from "./header.ts";
import { advanceKey, mask } from "./mask.ts";
import {
  CLOSE,
  CONT,
  CONTROL,
  createMeta,
  DATA,
  exactLengths,
  type FrameMeta,
  wholeFrameMeta,
} from "./meta.ts";

export interface DecoderOptions {
  role: "client" | "server";
  /** For the reason in a CLOSE. Messages are for a `TextGuard` to check. */
  validateUtf8: boolean;
  maxFrameSize: number;
  /** Lets compressed messages through as they are, for the next step to inflate. */
  compression: boolean;
}

/** A batch ends after about this much, so that its reader finds it in the processor's cache. */
const MAX_SPAN = 65536;
const MAX_PIECES = 1024;

const NOTHING = new Uint8Array(0);
/** The masking keys of the batch that is being made. */
const keys = new Int32Array(MAX_PIECES);

/** A frame whose header is read, and `offset` bytes of whose payload. */
interface Frame {
  readonly flags: number;
  readonly length: number;
  /** The length, where a number cannot hold it. */
  readonly exact: bigint | null;
  readonly key: number;
  /** The payload of a control frame, which is held back until it is whole. */
  readonly control: Uint8Array | null;
  offset: number;
}

/**
 * The one decoder: `feed` it, then call `next` until that returns null. A batch is data frames in a
 * row, as a view of the input, or one control frame. Only a header or a control frame is held back.
 */
export class FrameDecoder implements BatchSource {
  readonly #rules: HeaderRules;
  readonly #validateUtf8: boolean;
  #input: Uint8Array = NOTHING;
  #at = 0;
  #end = 0;
  /** The start of a header that the last input cut. */
  #held: Uint8Array | null = null;
  #frame: Frame | null = null;
  /** The type of the message that awaits another fragment, or 0. */
  #open = 0;
  /** Whether the latest message is compressed. */
  #compressed = false;
  #lastCount = 1;
  #error: unknown = null;

  /** How many frame headers were decoded. */
  frames = 0;
  /** The payload of data frames so far, and one for each of their pieces. */
  dataBytes = 0;
  /** Whether a CLOSE was decoded. What follows it is ignored. */
  closed = false;

  constructor({ role, validateUtf8, maxFrameSize, compression }: DecoderOptions) {
    this.#rules = { masked: role === "server", compression, maxFrameSize };
    this.#validateUtf8 = validateUtf8;
  }

  /** Whether the input so far ends inside a frame or a fragmented message. */
  get midMessage(): boolean {
    return this.#frame !== null || this.#held !== null || this.#open !== 0;
  }

  /** Describes the data frame whose next payload byte is awaited, if its length is known. */
  awaited(): FrameMeta | null {
    const frame = this.#frame;
    return frame === null || frame.control || this.#compressed ? null : partMeta(frame, 0);
  }

  /** Describes the message whose first header has come, as far as that header does. */
  begun(): { flags: number; length: number | null } | null {
    const frame = this.#frame;
    if (this.#open !== 0) return { flags: this.#open, length: null };
    if (frame === null || frame.control) return null;
    return { flags: frame.flags, length: this.#compressed ? null : frame.length };
  }

  /** Sets the input. A server unmasks it in place. */
  feed(bytes: Uint8Array): void {
    this.#input = this.closed ? NOTHING : bytes;
    this.#at = 0;
    this.#end = this.#input.length;
  }

  next(): Batch | null {
    if (this.#error !== null) throw this.#error;
    if (this.#at === this.#end) return this.#releaseInput();
    if (this.#input.length === 0) throw transferred();
    const frame = this.#frame ??= this.#readHeader();
    if (frame === null || this.#at === this.#end && frame.length > 0) return this.#releaseInput();

    const { flags, length, offset, control } = frame, start = this.#at;
    const size = Math.min(length - offset, this.#end - start);
    const meta = size === length ? wholeFrameMeta(flags, size) : partMeta(frame, size);
    this.#at += size;
    if ((frame.offset += size) === length) this.#frame = null;
    if (control !== null) {
      control.set(this.#input.subarray(start, this.#at), offset);
      return this.#frame === null ? this.#controlBatch(frame, control) : this.#releaseInput();
    }
    const batch = new Batch(this.#input, this.#lastCount, this.#compressed);
    batch.add(meta, start);
    keys[0] = offset === 0 ? frame.key : advanceKey(frame.key, offset % 4);
    try {
      this.#addFollowing(batch, Math.min(start + MAX_SPAN, this.#end));
    } catch (error) {
      this.#error = error;
    }
    if (this.#rules.masked) batch.unmask(keys);
    this.frames += (this.#lastCount = batch.length) - 1;
    this.dataBytes += batch.payload + batch.length;
    return batch;
  }

  /** Says where the input stops, if that is inside a frame or a message. */
  position(): string | null {
    if (this.#frame !== null) {
      const { offset, exact, length } = this.#frame;
      return `inside a frame, after ${offset} of its ${exact ?? length} bytes`;
    }
    if (this.#held !== null) return "inside a frame header";
    return this.#open === 0 ? null : "inside a fragmented message";
  }

  /** The error for input that ends here, or null if this is a proper place to end. */
  cutError(): WsError | null {
    const position = this.position();
    if (position === null) return null;
    return this.closed
      ? new WsError("closed", `Cannot finish the message: a CLOSE came ${position}`)
      : new WsError("closed", `Cannot decode frame: the input ended ${position}`, {
        closeCode: 1006,
      });
  }

  /** A header that was cut is read again from its start as more of it comes. */
  #readHeader(): Frame | null {
    const held = this.#held, rules = this.#rules, from = this.#at;
    const more = held && this.#input.subarray(from, from + MAX_HEADER_SIZE);
    const input = held ? Uint8Array.of(...held, ...more!) : this.#input, at = held ? 0 : from;
    const flags = readFlags(input[at], this.#open, rules),
      length = readLength(input, at, flags, rules);
    const end = length === -1 ? Infinity : at + headerSize(input[at + 1]);
    this.#held = end > input.length ? new Uint8Array(input.subarray(at)) : null;
    this.#at = Math.min(from + end - at - (held?.length ?? 0), this.#end);
    if (this.#held !== null) return null;
    this.frames++;
    if (flags & DATA) {
      if (this.#open === 0) this.#compressed = (input[at] & RSV1) !== 0;
      this.#open = flags & CONT ? flags & DATA : 0;
    }
    const exact = length > Number.MAX_SAFE_INTEGER ? readLongLength(input, at) : null;
    const control = flags & CONTROL ? new Uint8Array(length) : null;
    return {
      flags,
      length,
      exact,
      key: rules.masked ? readKey(input, end) : 0,
      control,
      offset: 0,
    };
  }

  /** Adds the data frames that follow, for as long as they are whole, and compressed or not alike. */
  #addFollowing(batch: Batch, stop: number): void {
    const input = this.#input, rules = this.#rules, rsv = batch.compressed ? RSV1 : 0;
    let at = this.#at, open = this.#open;
    for (let count = 1; count < MAX_PIECES && at < stop; count++) {
      const first = input[at], flags = readFlags(first, open, rules);
      const length = readLength(input, at, flags, rules);
      if (length === -1 || flags & CONTROL || open === 0 && (first & RSV1) !== rsv) break;
      const start = at + headerSize(input[at + 1]);
      if (start + length > input.length) break;
      if (rules.masked) keys[count] = readKey(input, start);
      batch.add(wholeFrameMeta(flags, length), start);
      open = flags & CONT ? flags & DATA : 0;
      at = start + length;
    }
    this.#at = at;
    this.#open = open;
  }

  #controlBatch({ flags, key }: Frame, payload: Uint8Array): Batch {
    if (this.#rules.masked) mask(payload, payload, 0, key);
    if (flags === CLOSE) {
      checkReceivedClose(payload, this.#validateUtf8);
      this.closed = true;
      this.#releaseInput();
    }
    return Batch.of(payload, wholeFrameMeta(flags, payload.length));
  }

  /** Lets go of the input, so that an idle connection does not keep its last buffer alive. */
  #releaseInput(): null {
    this.#input = NOTHING;
    this.#at = this.#end = 0;
    return null;
  }
}

/** Describes the next `size` bytes of a frame. */
function partMeta({ flags, length, exact, offset }: Frame, size: number): FrameMeta {
  const left = exact === null ? length - offset - size : Number(exact - BigInt(offset + size));
  const meta = createMeta(flags, offset, left, size);
  if (exact !== null) exactLengths.set(meta, exact);
  return meta;
}
