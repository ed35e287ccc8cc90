import type { Bytes } from "../internal/bytes.ts";
import { WsError } from "../internal/error.ts";
import { checkReceivedClose } from "./close.ts";
import { HeaderParser } from "./header.ts";
import { advanceKey, mask } from "./mask.ts";
import {
  annotate,
  CLOSE,
  CONTROL,
  createMeta,
  deadEnds,
  exactLengths,
  type FrameMeta,
  TEXT,
  wholeFrameMeta,
} from "./meta.ts";
import { decodeIfValid, TextGuard } from "./text.ts";
import { checkRun, decodeRun, sliceRun } from "./text_run.ts";

export interface DecoderOptions {
  role: "client" | "server";
  validateUtf8: boolean;
  maxFrameSize: number;
  /** Lets compressed messages through as they are, for the layer above to inflate. */
  compression: boolean;
}

/** Annotated chunks, on demand. */
export interface ChunkSource {
  /** Whether `next` has nothing left to return or to throw. */
  readonly drained: boolean;
  /** The next chunk, or null when more input is needed. After it throws, it must not be called. */
  next(): Bytes | null;
}

const NOTHING = new Uint8Array(0);

/**
 * The one decoder: `feed` it, then call `next` until that returns null. Chunks are views of the
 * input. Only a header or a split control frame is held back.
 */
export class FrameDecoder implements ChunkSource {
  readonly #header: HeaderParser;
  readonly #masked: boolean;
  readonly #text: TextGuard | null;

  #input: Uint8Array = NOTHING;
  // Kept apart since these getters are slow next to the rest of a small frame's work.
  #buffer: ArrayBuffer = NOTHING.buffer;
  #base = 0;
  #at = 0;
  #end = 0;
  /** The text frames up to here are known to be valid. */
  #validTo = 0;
  /** Whether the rest of this input may be validated by runs. */
  #checksRuns = false;
  /** The run that `nextText` is in, and where that starts. */
  #run = "";
  #runStart = 0;

  #inPayload = false;
  #offset = 0;
  #splitControl: Bytes | null = null;

  /** How many frame headers were decoded. */
  frames = 0;
  /** Whether a CLOSE was decoded. What follows it is ignored. */
  closed = false;

  constructor({ role, validateUtf8, maxFrameSize, compression }: DecoderOptions) {
    this.#masked = role === "server";
    this.#header = new HeaderParser({ masked: this.#masked, compression, maxFrameSize });
    this.#text = validateUtf8
      ? new TextGuard(({ offset }, len) => this.#deadEnd(offset, len))
      : null;
  }

  /** Whether the input so far ends inside a frame or a fragmented message. */
  get midMessage(): boolean {
    return this.#inPayload || this.#header.started || this.#header.openType !== 0;
  }

  /** Whether the latest data chunk belongs to a compressed message. */
  get compressed(): boolean {
    return this.#header.compressed;
  }

  get drained(): boolean {
    return this.#at === this.#end && !this.#text?.error;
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

  /** Sets the input. Masked or shared input is copied, unless it is `writable`: our own. */
  feed(bytes: Uint8Array, writable: boolean): void {
    if (this.closed) return;
    const copies = !writable && (this.#masked || !(bytes.buffer instanceof ArrayBuffer));
    this.#setInput(copies ? new Uint8Array(bytes) : bytes);
  }

  next(): Bytes | null {
    if (this.#text !== null && this.#text.error !== null) throw this.#text.error;
    if (!this.#inPayload && !this.#readHeader()) return this.#starve();

    const header = this.#header;
    const { flags, length } = header;
    const offset = this.#offset;
    const size = Math.min(length - offset, this.#end - this.#at);
    if (size === 0 && length !== 0) return this.#starve();

    const chunk = new Uint8Array(this.#buffer, this.#base + this.#at, size);
    this.#at += size;
    if (this.#masked) {
      mask(chunk, chunk, 0, header.key);
      header.key = advanceKey(header.key, size);
    }
    this.#offset = offset + size;
    this.#inPayload = offset + size < length;

    if (flags & CONTROL) return this.#control(chunk, offset);
    const meta = size === length ? wholeFrameMeta(flags, size) : this.#partMeta(offset, size);
    const text = this.#text;
    if ((flags & TEXT) === 0 || text === null || header.compressed) return annotate(chunk, meta);
    return this.#at <= this.#validTo ? annotate(chunk, meta) : text.pass(chunk, meta);
  }

  /**
   * A shortcut past `next`, for a whole message that needs no work. It is short, so that the
   * compiler puts all of it in a reader's loop. With null, it has consumed nothing.
   */
  nextWhole(): Bytes | null {
    const size = this.#readUnmasked();
    if (size === 0) return null;
    const { flags, length } = this.#header, at = this.#at + size;
    if (at + length > (flags === TEXT ? this.#validTo : this.#end)) return null;
    this.#at = at + length;
    this.frames++;
    const chunk = new Uint8Array(this.#buffer, this.#base + at, length);
    return annotate(chunk, wholeFrameMeta(flags, length));
  }

  /**
   * A shortcut past `next` and decoding, for a whole text message of at most `limit` bytes. With
   * null, it has consumed nothing.
   */
  nextText(limit: number): string | null {
    const size = this.#readUnmasked();
    if (size === 0) return null;
    const { flags, length } = this.#header, start = this.#at, at = start + size, end = at + length;
    if (flags !== TEXT || end > this.#end || length > limit) return null;
    if (end > this.#runStart + this.#run.length) {
      this.#run = decodeRun(this.#input, this.#runStart = start);
    }
    const text = sliceRun(this.#run, at - this.#runStart, end - this.#runStart) ??
      decodeIfValid(new Uint8Array(this.#buffer, this.#base + at, length));
    if (text === null) return null;
    this.#at = end;
    this.frames++;
    return text;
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

  /** The size of the next header, if it is a common one and not masked; else 0. */
  #readUnmasked(): number {
    if (this.#inPayload || this.#masked || this.#end - this.#at < 8 || this.#text?.error) return 0;
    return this.#header.readCommon(this.#input, this.#at);
  }

  #readHeader(): boolean {
    const input = this.#input, end = this.#end, header = this.#header;
    let at = this.#at;
    const size = end - at < 8 ? 0 : header.readCommon(input, at);
    if (size === 0) {
      do {
        if (at === end) return false;
      } while (!header.push(input[at++]));
    } else if (header.flags === TEXT && this.#checksRuns && at >= this.#validTo) {
      this.#checkRun(at);
    }
    this.#at = at + size;
    this.#offset = 0;
    this.frames++;
    return this.#inPayload = true;
  }

  /** After a bad run, the rest of the input is checked frame by frame, to find the place. */
  #checkRun(from: number): void {
    const length = checkRun(this.#input, from);
    if (length < 0) this.#checksRuns = false;
    else this.#validTo = from + length;
  }

  #partMeta(offset: number, size: number): FrameMeta {
    const { flags, exactLength } = this.#header;
    const meta = createMeta(flags, offset, this.#leftAfter(offset + size), size);
    if (exactLength !== null && offset === 0) exactLengths.set(meta, exactLength);
    return meta;
  }

  #deadEnd(offset: number, size: number): FrameMeta {
    const meta = this.#partMeta(offset, size);
    deadEnds.add(meta);
    return meta;
  }

  #leftAfter(offset: number): number {
    const { length, exactLength } = this.#header;
    return exactLength === null ? length - offset : Number(exactLength - BigInt(offset));
  }

  #control(payload: Bytes, offset: number): Bytes | null {
    const { flags, length } = this.#header;
    if (payload.length < length) {
      (this.#splitControl ??= new Uint8Array(length)).set(payload, offset);
      if (this.#inPayload) return this.#starve();
      payload = this.#splitControl;
      this.#splitControl = null;
    }
    if (flags === CLOSE) {
      checkReceivedClose(payload, this.#text !== null);
      this.closed = true;
      this.#starve();
    }
    return annotate(payload, wholeFrameMeta(flags, length));
  }

  /** Lets go of the input, so that an idle connection does not keep its last buffer alive. */
  #starve(): null {
    if (this.#input !== NOTHING) this.#setInput(NOTHING);
    return null;
  }

  #setInput(bytes: Uint8Array): void {
    this.#input = bytes;
    this.#buffer = bytes.buffer as ArrayBuffer;
    this.#base = bytes.byteOffset;
    this.#run = "";
    this.#checksRuns = !this.#masked && this.#text !== null;
    this.#at = this.#validTo = this.#runStart = 0;
    this.#end = bytes.length;
  }
}
