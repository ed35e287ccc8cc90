import type { Batch } from "../../frame/batch.ts";
import { annotate, CONT, createMeta, type FrameMeta, TEXT } from "../../frame/meta.ts";
import { decodeText } from "../../frame/text.ts";
import { allocate, copyOf } from "../../internal/allocate.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { WsError } from "../../internal/error.ts";

/** What a message becomes. `own`, `shared`: text a string, and binary bytes, in such a buffer. */
export type Shape = "own" | "shared" | "text" | "bytes";

/** A declared length is trusted this far at most, and no further than 32 times what has come. */
const ADVANCE = 256 * 1024;
const MAX_SPARE = 4 * 1024 * 1024;
const EMPTY = new Uint8Array(0);

/** A buffer whose last message was copied out. It speeds up texts that take several reads. */
let spare = EMPTY;

/** Joins pieces into messages. It copies them, so memory follows bytes and not fragments. */
export class Assembler {
  readonly #limit: number;
  #bytes = EMPTY;
  #size = 0;
  /** The metadata of the unfinished message's latest piece. */
  #last: FrameMeta | null = null;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get started(): boolean {
    return this.#last !== null;
  }

  /** Throws as soon as a frame's header proves the message too long. */
  checkSize({ len, bytesleft }: FrameMeta): void {
    const size = this.#size + len + bytesleft;
    if (size <= this.#limit) return;
    throw new WsError(
      "limit",
      `Cannot receive a message of ${size} bytes or more: maxMessageSize is ${this.#limit}`,
      { closeCode: 1009 },
    );
  }

  /** Takes the batch's next piece, which is data. Returns the message that it completes, if any. */
  add(batch: Batch, shape: Shape): string | Bytes | null {
    const { meta } = batch,
      text = shape === "text" || shape !== "bytes" && (meta.flags & TEXT) !== 0;
    this.checkSize(meta);
    if (!meta.endOfMessage || this.#last !== null) return this.#join(batch.read(), meta, text);
    if (text) return batch.readText();
    return shape === "shared" ? batch.read(true) : copyOf(batch.read());
  }

  #join(chunk: Bytes, meta: FrameMeta, text: boolean): string | Bytes | null {
    const size = this.#size + chunk.length;
    if (size > this.#bytes.length) this.#grow(size, meta);
    this.#bytes.set(chunk, this.#size);
    this.#size = size;
    this.#last = meta;
    if (!meta.endOfMessage) return null;

    const whole = this.#bytes, bytes = this.#reset();
    if (!text && size > 0 && size === whole.length) return whole;
    if (whole.length > spare.length && whole.length <= MAX_SPARE) spare = whole;
    return text ? decodeText(bytes) : copyOf(bytes);
  }

  /** Gives up the unfinished message: its whole frames as one fragment, then the start of the next. */
  surrender(): Bytes[] {
    if (this.#last === null) return [];
    const { flags, offset, len, bytesleft } = this.#last, bytes = this.#reset();
    const whole = bytes.length - (bytesleft > 0 ? offset + len : 0), chunks: Bytes[] = [];
    if (whole > 0 || bytesleft === 0) {
      chunks.push(annotate(bytes.slice(0, whole), createMeta(flags | CONT, 0, 0, whole)));
    }
    if (bytesleft > 0) {
      chunks.push(annotate(bytes.slice(whole), createMeta(flags, 0, bytesleft, offset + len)));
    }
    return chunks;
  }

  clear(): void {
    this.#bytes = EMPTY;
    this.#size = 0;
    this.#last = null;
  }

  #grow(needed: number, { flags, bytesleft }: FrameMeta): void {
    const capacity = flags & CONT
      ? Math.min(needed * 2, this.#limit)
      : Math.min(needed * 4 + Math.min(needed * 28, ADVANCE), needed + bytesleft);
    // Binary data of a known length goes straight into the buffer that the program will get.
    const borrows = (flags & (TEXT | CONT)) !== 0 && spare.length >= capacity;
    const bytes = borrows ? spare : allocate(capacity);
    if (borrows) spare = EMPTY;
    if (this.#size > 0) bytes.set(this.#bytes.subarray(0, this.#size));
    this.#bytes = bytes;
  }

  #reset(): Bytes {
    const bytes = this.#bytes.subarray(0, this.#size);
    this.clear();
    return bytes;
  }
}
