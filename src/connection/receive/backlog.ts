import { annotate, CONTROL, type FrameMeta, metaOf } from "../../frame/meta.ts";
import { copyOf } from "../../internal/allocate.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { Queue } from "../../internal/queue.ts";

const PAGE_SIZE = 8192;
/** Chunks up to this length are copied into pages. */
const SMALL = PAGE_SIZE / 4;
const EMPTY = new Uint8Array(0);

/**
 * Chunks that were read ahead. Its memory follows their payload: a chunk that would pin a much
 * larger buffer is copied, and a small one is kept as its metadata and its place in a page.
 */
export class Backlog {
  readonly #entries = new Queue<Bytes | FrameMeta>();
  /** The pages after the one being read. */
  readonly #pages = new Queue<Bytes>();
  #reading: Bytes = EMPTY;
  #readAt = 0;
  #writing: Bytes = EMPTY;
  #writeAt = 0;

  length = 0;
  /** How many of the chunks are data. */
  dataChunks = 0;
  payload = 0;

  /** Returns whether the backlog now refers to the chunk's buffer. */
  push(chunk: Bytes): boolean {
    const meta = metaOf(chunk), { len } = meta;
    this.#count(meta, 1);
    if (len > SMALL) {
      const keeps = len * 2 >= chunk.buffer.byteLength;
      this.#entries.push(keeps ? chunk : annotate(copyOf(chunk), meta));
      return keeps;
    }
    if (this.#writeAt + len > this.#writing.length) {
      this.#pages.push(this.#writing = new Uint8Array(PAGE_SIZE));
      this.#writeAt = 0;
    }
    this.#writing.set(chunk, this.#writeAt);
    this.#writeAt += len;
    this.#entries.push(meta);
    return false;
  }

  /** Puts a chunk in front, as it is. */
  unshift(chunk: Bytes): void {
    this.#count(metaOf(chunk), 1);
    this.#entries.unshift(chunk);
  }

  /** The backlog must not be empty. */
  shift(): Bytes {
    const entry = this.#entries.shift();
    const chunk = entry instanceof Uint8Array ? entry : this.#fromPage(entry);
    this.#count(metaOf(chunk), -1);
    if (this.length === 0) {
      this.#reading = this.#writing = EMPTY;
      this.#readAt = this.#writeAt = 0;
    }
    return chunk;
  }

  /** Pages are left by the same rule when read as when written. */
  #fromPage(meta: FrameMeta): Bytes {
    if (this.#readAt + meta.len > this.#reading.length) {
      this.#reading = this.#pages.shift();
      this.#readAt = 0;
    }
    if (meta.len === 0) return annotate(new Uint8Array(0), meta);
    return annotate(this.#reading.subarray(this.#readAt, this.#readAt += meta.len), meta);
  }

  #count({ flags, len }: FrameMeta, sign: 1 | -1): void {
    this.length += sign;
    this.payload += sign * len;
    if ((flags & CONTROL) === 0) this.dataChunks += sign;
  }
}
