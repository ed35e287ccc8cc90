import { transferred, WsError } from "../internal/error.ts";
import { Batch, type BatchSource } from "./batch.ts";
import { checkReceivedClose } from "./close.ts";
import { HeaderParser } from "./header.ts";
import { advanceKey, mask } from "./mask.ts";
import {
  CLOSE,
  CONTROL,
  createMeta,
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

/**
 * The one decoder: `feed` it, then call `next` until that returns null. A batch is data frames in a
 * row, as a view of the input, or one control frame. Only a header or a control frame is held back.
 */
export class FrameDecoder implements BatchSource {
  readonly #header: HeaderParser;
  readonly #options: DecoderOptions;
  #input: Uint8Array = NOTHING;
  #at = 0;
  #end = 0;
  #inPayload = false;
  #offset = 0;
  #lastCount = 1;
  #control: Uint8Array | null = null;
  #error: unknown = null;

  /** How many frame headers were decoded. */
  frames = 0;
  /** The payload of data frames so far, and one for each of their pieces. */
  dataBytes = 0;
  /** Whether a CLOSE was decoded. What follows it is ignored. */
  closed = false;

  constructor(options: DecoderOptions) {
    const { role, maxFrameSize, compression } = this.#options = options;
    this.#header = new HeaderParser({ masked: role === "server", compression, maxFrameSize });
  }

  /** Whether the input so far ends inside a frame or a fragmented message. */
  get midMessage(): boolean {
    return this.#inPayload || this.#header.started || this.#header.openType !== 0;
  }

  /** Whether all input is decoded. */
  get drained(): boolean {
    return this.#at === this.#end;
  }

  /** Describes the data frame whose next payload byte is awaited, if its length is known. */
  awaited(): FrameMeta | null {
    const { flags, compressed } = this.#header;
    if (!this.#inPayload || flags & CONTROL || compressed) return null;
    return createMeta(flags, this.#offset, this.#leftAfter(this.#offset), 0);
  }

  /** Describes the message whose first header has come, as far as that header does. */
  begun(): { flags: number; length: number | null } | null {
    const { flags, compressed, length, openType } = this.#header;
    if (openType !== 0) return { flags: openType, length: null };
    if (!this.#inPayload || flags & CONTROL) return null;
    return { flags, length: compressed ? null : length };
  }

  /** Sets the input. A server unmasks it in place. */
  feed(bytes: Uint8Array): void {
    this.#input = this.closed ? NOTHING : bytes;
    this.#at = 0;
    this.#end = this.#input.length;
  }

  next(): Batch | null {
    if (this.#error !== null) throw this.#error;
    if (!this.drained && this.#input.length === 0) throw transferred();
    const header = this.#header;
    if (!this.#findPiece()) return this.#releaseInput();
    if (header.flags & CONTROL) return this.#takeControl();

    const batch = new Batch(this.#input, this.#lastCount, header.compressed);
    const stop = this.#at + MAX_SPAN;
    try {
      for (let count = 0; count < MAX_PIECES && this.#at < stop && this.#findPiece(); count++) {
        if (header.flags & CONTROL || header.compressed !== batch.compressed) break;
        const start = this.#at, offset = this.#offset, size = this.#advance();
        keys[count] = advanceKey(header.key, offset % 4);
        const whole = size === header.length;
        batch.add(whole ? wholeFrameMeta(header.flags, size) : this.#partMeta(offset, size), start);
      }
    } catch (error) {
      this.#error = error;
    }
    if (this.#options.role === "server") batch.unmask(keys);
    this.dataBytes += batch.payload + (this.#lastCount = batch.length);
    return batch;
  }

  /** Says where the input stops, if that is inside a frame or a message. */
  position(): string | null {
    if (this.#inPayload) {
      const { exactLength, length } = this.#header;
      return `inside a frame, after ${this.#offset} of its ${exactLength ?? length} bytes`;
    }
    if (this.#header.started) return "inside a frame header";
    return this.#header.openType === 0 ? null : "inside a fragmented message";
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

  /** Reads a header, if one is due. Returns whether there is a piece of its frame to take. */
  #findPiece(): boolean {
    const header = this.#header, end = this.#end;
    if (!this.#inPayload) {
      const next = this.#at === end ? -1 : header.read(this.#input, this.#at, end);
      this.#at = next === -1 ? end : next;
      if (next === -1) return false;
      this.#offset = 0;
      this.#inPayload = true;
      this.frames++;
    }
    return this.#at < end || header.length === 0;
  }

  /** Moves past as much of the frame's payload as is here, and says how much. */
  #advance(): number {
    const left = this.#header.length - this.#offset, size = Math.min(left, this.#end - this.#at);
    this.#at += size;
    this.#offset += size;
    this.#inPayload = size < left;
    return size;
  }

  #takeControl(): Batch | null {
    const { flags, length, key } = this.#header, start = this.#at, offset = this.#offset;
    const payload = this.#control ??= new Uint8Array(length);
    payload.set(this.#input.subarray(start, start + this.#advance()), offset);
    if (this.#inPayload) return this.#releaseInput();
    this.#control = null;
    if (this.#options.role === "server") mask(payload, payload, 0, key);
    if (flags === CLOSE) {
      checkReceivedClose(payload, this.#options.validateUtf8);
      this.closed = true;
      this.#releaseInput();
    }
    return Batch.of(payload, wholeFrameMeta(flags, length));
  }

  #partMeta(offset: number, size: number): FrameMeta {
    const { flags, exactLength } = this.#header;
    const meta = createMeta(flags, offset, this.#leftAfter(offset + size), size);
    if (exactLength !== null) exactLengths.set(meta, exactLength);
    return meta;
  }

  #leftAfter(offset: number): number {
    const { length, exactLength } = this.#header;
    return exactLength === null ? length - offset : Number(exactLength - BigInt(offset));
  }

  /** Lets go of the input, so that an idle connection does not keep its last buffer alive. */
  #releaseInput(): null {
    this.feed(NOTHING);
    return null;
  }
}
