import { Batch } from "../../frame/batch.ts";
import { CLOSE } from "../../frame/meta.ts";
import { Queue } from "../../internal/queue.ts";

/** Short batches are copied together into pages of this size. */
const PAGE_SIZE = 8192;
const EMPTY = new Batch(new Uint8Array(0));

/**
 * The batch that the reader is in, and those that wait behind it.
 *
 * It also has the one rule for buffers. A read's memory serves again only if, when the next read
 * starts, no batch in it has had to wait, no chunk of it is still lent, and none was taken to keep.
 */
export class Backlog {
  readonly #queue = new Queue<Batch>();
  /** The last of the queue, if it is a page. */
  #page: Batch | null = null;
  /** The pieces, the payload, and the batches with data, in the queue. */
  #pieces = 0;
  #payload = 0;
  #withData = 0;
  /** What the batches before `current` have left: a count of what was taken, and an open message. */
  #passed = 0;
  #midMessage = false;

  /** The read that is being decoded, until something comes to depend on its memory for good. */
  read: Uint8Array | null = null;
  current: Batch = EMPTY;

  get pieces(): number {
    return this.#pieces + this.current.length;
  }

  get payload(): number {
    return this.#payload + this.current.payload;
  }

  get hasData(): boolean {
    return this.#withData > 0 || this.current.hasData;
  }

  /** A count that changes with each batch, piece and byte that a reader gets to. */
  get taken(): number {
    return this.#passed - this.current.length - this.current.payload;
  }

  /** Whether the reader has taken part of a message. */
  get midMessage(): boolean {
    return this.current.midMessage ?? this.#midMessage;
  }

  /** Whether the reader has more to take, or has not come back since it borrowed a chunk. */
  get busy(): boolean {
    return this.#pieces + this.current.length > 0 || this.current.lent;
  }

  /** All of the read is decoded. Returns whether its memory may serve again. */
  endRead(): boolean {
    if (this.current.length === 0 && !this.current.lent) this.#enter(EMPTY);
    const reusable = this.read !== null && this.read !== this.current.bytes;
    this.read = null;
    return reusable;
  }

  /** Moves the reader on to the next batch that waits. Returns false if there is none. */
  advance(): boolean {
    const waits = this.#queue.length > 0;
    this.#enter(waits ? this.#count(this.#queue.shift(), -1) : EMPTY);
    if (this.#queue.length === 0) this.#page = null;
    if (waits) this.#passed++;
    return waits;
  }

  /** Adds a batch. One that waits is copied if it would pin a much larger buffer. */
  push(batch: Batch): void {
    if (!this.busy) return this.#enter(batch);
    const page = this.#page, { span } = batch;
    // A CLOSE starts a batch, since the inbox looks for it there.
    if (page !== null && batch.meta.flags !== CLOSE) {
      this.#count(page, -1);
      const fits = page.append(batch);
      this.#count(page, 1);
      if (fits) return;
    }
    if (span < PAGE_SIZE / 2 || span * 2 < batch.bytes.buffer.byteLength) {
      batch = batch.copy(batch.meta.flags === CLOSE ? 0 : PAGE_SIZE);
    }
    this.#page = span < PAGE_SIZE / 2 ? batch : null;
    this.#queue.push(this.#count(batch, 1));
  }

  /** Puts a batch in front of the reader, who is then `midMessage` or not. */
  unshift(batch: Batch, midMessage: boolean): void {
    if (this.current.length > 0) this.#queue.unshift(this.#count(this.current, 1));
    this.#enter(batch);
    this.#midMessage = midMessage;
  }

  /** Drops the rest of the message that is being read. Returns whether its end was here. */
  skipMessage(): boolean {
    let whole = this.current.skipMessage();
    while (!whole && this.advance()) whole = this.current.skipMessage();
    if (!whole) this.#midMessage = false;
    return whole;
  }

  #enter(batch: Batch): void {
    const { current } = this;
    if (current === batch) return;
    if (current.kept && current.bytes === this.read) this.read = null;
    this.#midMessage = current.midMessage ?? this.#midMessage;
    this.#passed += batch.length + batch.payload - current.length - current.payload;
    this.current = batch;
  }

  /** Counts a batch into the queue, or out of it. */
  #count(batch: Batch, sign: 1 | -1): Batch {
    if (batch.bytes === this.read) this.read = null;
    this.#pieces += sign * batch.length;
    this.#payload += sign * batch.payload;
    if (batch.hasData) this.#withData += sign;
    return batch;
  }
}
