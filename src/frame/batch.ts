import { allocate, copyOf } from "../internal/allocate.ts";
import type { Bytes } from "../internal/bytes.ts";
import { annotate, createMeta, DATA, type FrameMeta, TEXT } from "./meta.ts";
import { ASCII, decodeRun, type Table, textKinds, UNKNOWN, unmaskAll } from "./runs.ts";
import { decodeText } from "./text.ts";

/** A step on the way from a socket to a reader: decoding, inflating or validating. */
export interface BatchSource {
  /**
   * The next batch, which may be empty, or null when more input is needed. An error is thrown after
   * all that came before it, and then this must not be called again.
   */
  next(): Batch | null;
}

/**
 * The unit of work: a buffer, a table of the pieces of frames in it, and a cursor. Whole frames
 * share their metadata, so no object is made for a piece until a reader asks for one.
 */
export class Batch implements Table {
  readonly bytes: Uint8Array;
  readonly metas: FrameMeta[];
  readonly starts: number[];
  /** Whether the pieces are still to be inflated. */
  readonly compressed: boolean;
  // Kept apart since these getters are slow next to the rest of a small frame's work.
  readonly #buffer: ArrayBuffer;
  readonly #base: number;
  readonly #size: number;
  #count = 0;
  #at = 0;
  /** Where the last piece that is data ends in the table. */
  #dataEnd = 0;
  #kinds: number[] | null = null;
  /** The text of the bytes from `runStart` on, for ASCII pieces to be sliced from. */
  #run = "";
  #runStart = 0;

  /** How many pieces are left, and their bytes. For reading only. */
  length = 0;
  payload = 0;
  hasText = false;
  /** Whether the program has a chunk that it may keep, or one that it has borrowed. */
  kept = false;
  lent = false;
  /** Whether the last data that was taken leaves its message unfinished; null before any. */
  midMessage: boolean | null = null;

  /** `expected` is a guess at the number of pieces, since a table is slow to grow. */
  constructor(bytes: Uint8Array, expected = 1, compressed = false) {
    this.bytes = bytes;
    this.metas = new Array(expected);
    this.starts = new Array(expected);
    this.#buffer = bytes.buffer as ArrayBuffer;
    this.#base = bytes.byteOffset;
    this.#size = bytes.length;
    this.compressed = compressed;
  }

  /** A batch of one piece, which is all of `bytes`. */
  static of(bytes: Uint8Array, meta: FrameMeta): Batch {
    const batch = new Batch(bytes);
    batch.add(meta, 0);
    return batch;
  }

  /** How much of `bytes` those pieces span, with what lies between them. */
  get span(): number {
    return this.length === 0 ? 0 : this.#end() - this.starts[this.#at];
  }

  /** Whether the program has given the buffer away, with a chunk that it took. */
  get transferred(): boolean {
    return this.bytes.length < this.#size;
  }

  get hasData(): boolean {
    return this.#at < this.#dataEnd;
  }

  // The cursor. Each call needs a piece to be left.

  /** Describes the next piece. */
  get meta(): FrameMeta {
    return this.metas[this.#at];
  }

  /** The next piece, as a chunk that is never overwritten. */
  take(): Bytes {
    this.kept = true;
    return this.#chunk();
  }

  /** The next piece, as a chunk that lasts until its reader asks for another. */
  lend(): Bytes {
    this.lent = true;
    return this.#chunk();
  }

  /** The next piece's bytes, to use at once or, with `keep`, for good. */
  read(keep = false): Bytes {
    if (keep) this.kept = true;
    const bytes = this.viewAt(0);
    this.skip();
    return bytes;
  }

  /** The next piece as a string. */
  readText(): string {
    if (this.kindAt(0) !== ASCII) return decodeText(this.read());
    const start = this.starts[this.#at], end = start + this.skip().len;
    if (end > this.#runStart + this.#run.length) {
      this.#run = decodeRun(this.bytes, this.#runStart = start, end, this.#end());
    }
    return this.#run.substring(start - this.#runStart, end - this.#runStart);
  }

  /** The first `size` bytes of the next piece, which has more, to use at once. */
  readStart(size: number): Bytes {
    const { metas, starts } = this, at = this.#at;
    const { flags, offset, bytesleft, len } = metas[at], bytes = this.viewAt(0).subarray(0, size);
    metas[at] = createMeta(flags, offset + size, bytesleft, len - size);
    starts[at] += size;
    this.payload -= size;
    this.#kinds = null;
    if (flags & DATA) this.midMessage = true;
    return bytes;
  }

  skip(): FrameMeta {
    const meta = this.metas[this.#at++];
    this.length--;
    this.payload -= meta.len;
    if (meta.flags & DATA) this.midMessage = !meta.endOfMessage;
    return meta;
  }

  /** Skips as far as the end of a message, and says whether that is here. */
  skipMessage(): boolean {
    while (this.length > 0) {
      const { flags, endOfMessage } = this.skip();
      if (endOfMessage && flags & DATA) return true;
    }
    return false;
  }

  // For the steps that make batches. An index counts from the cursor.

  add(meta: FrameMeta, start: number): void {
    const { metas, starts } = this, index = this.#count++;
    metas[index] = meta;
    starts[index] = start;
    this.length++;
    this.payload += meta.len;
    if (meta.flags & TEXT) this.hasText = true;
    if (meta.flags & DATA) this.#dataEnd = index + 1;
  }

  metaAt(index: number): FrameMeta {
    return this.metas[this.#at + index];
  }

  viewAt(index: number): Bytes {
    const { metas, starts } = this, at = this.#at + index;
    return new Uint8Array(this.#buffer, this.#base + starts[at], metas[at].len);
  }

  /** What a look at all pieces at once says of one piece's text. */
  kindAt(index: number): number {
    if (this.#count === 1) return UNKNOWN;
    return (this.#kinds ??= textKinds(this, this.#count))[this.#at + index];
  }

  /** Unmasks each piece in place, by the key at its index. */
  unmask(keys: Int32Array): void {
    unmaskAll(this, this.#count, keys);
  }

  /** Drops the pieces from `index` on. `shortened` describes a start of the first that stays. */
  cut(index: number, shortened: FrameMeta | null): void {
    const { metas, starts } = this, end = this.#dataEnd = this.#at + index;
    while (this.#count > end) this.payload -= metas[--this.#count].len;
    this.length = index;
    this.#kinds = null;
    if (shortened !== null) this.add(shortened, starts[end]);
  }

  /** The pieces that are left, in a buffer of their own with at least `capacity` bytes. */
  copy(capacity = 0): Batch {
    const { bytes, starts } = this, start = starts[this.#at] ?? 0, { span } = this;
    const fits = span >= capacity;
    const copy = new Batch(
      fits ? copyOf(bytes.subarray(start, start + span)) : allocate(capacity),
      this.length,
    );
    if (fits) copy.#addAll(this, -start);
    else copy.append(this);
    return copy;
  }

  /** Copies the pieces that are left of `other` to the end of a copy, if there is room. */
  append(other: Batch): boolean {
    const start = other.starts[other.#at], { span } = other, end = this.#end();
    if (end + span > this.bytes.length) return false;
    this.bytes.set(other.bytes.subarray(start, start + span), end);
    this.#addAll(other, end - start);
    return true;
  }

  #chunk(): Bytes {
    const start = this.#base + this.starts[this.#at], meta = this.skip();
    return annotate(new Uint8Array(this.#buffer, start, meta.len), meta);
  }

  #addAll(other: Batch, shift: number): void {
    const { metas, starts } = other;
    for (let i = other.#at; i < other.#count; i++) this.add(metas[i], starts[i] + shift);
  }

  #end(): number {
    const { metas, starts } = this, last = this.#count - 1;
    return last < 0 ? 0 : starts[last] + metas[last].len;
  }
}
