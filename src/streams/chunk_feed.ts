import type { Bytes } from "../internal/bytes.ts";
import { ignore } from "../internal/error.ts";
import type { Failure } from "../internal/promises.ts";

/**
 * A way to a stream's sink that spares the stream's promises, for a pipe with no write in hand.
 * Returns null if the sink is through with the chunk, and else what to write in the chunk's place.
 */
export type Inlet = (chunk: Bytes) => object | null;

/** Where a `ChunkStream` gets its chunks. It queues none, so none is lost to an error or a switch. */
export interface ChunkOrigin {
  /** The next chunk, or null if there is none now. One that is `borrowed` lasts until the next call. */
  take(borrowed: boolean): Bytes | null;
  inletOf?(destination: WritableStream<Bytes>): Inlet | null;
  /** How the chunks end, once none is left. */
  ending(): Failure | "clean" | null;
  /** Takes back the latest chunk. */
  putBack?(chunk: Bytes): void;
  cancel(reason: unknown): void | Promise<void>;
  /** The stream's lock was released. */
  released(): void;
  /** A pipe that will close its destination has started or, with null, is over. */
  piped?(destination: WritableStream<Bytes> | null): void;
}

/** The class of a feed's stream. It is passed in, since it needs this module. */
type StreamClass = new (feed: ChunkFeed) => ReadableStream<Bytes>;

/**
 * Serves one stream from its origin: as its underlying source, for the runtime's reader, or straight
 * to a pipe or a loop of ours.
 */
export class ChunkFeed implements UnderlyingDefaultSource<Bytes> {
  readonly origin: ChunkOrigin;
  readonly stream: ReadableStream<Bytes>;
  #controller!: ReadableStreamDefaultController<Bytes>;
  /** Whether the runtime's reader has a read pending. */
  #wanted = false;
  #taking = false;
  /** The lock of our own pipe or loop, and what to call for it when there may be news. */
  #reader: ReadableStreamDefaultReader<Bytes> | null = null;
  #listener: (() => void) | null = null;
  #watched: object | null = null;
  /** Whether a read or a pipe has used the stream. */
  disturbed = false;
  /** How the stream has ended. */
  end: Failure | "clean" | null = null;

  constructor(origin: ChunkOrigin, Stream: StreamClass) {
    this.origin = origin;
    this.stream = new Stream(this);
  }

  start(controller: ReadableStreamDefaultController<Bytes>): void {
    this.#controller = controller;
  }

  pull(): void {
    if (this.#listener !== null) return;
    this.#wanted = true;
    this.wake();
  }

  cancel(reason: unknown): void | Promise<void> {
    this.end = "clean";
    return this.origin.cancel(reason);
  }

  /** Whether the runtime's lock is only left over from a pipe or a loop that is through. */
  get staleLock(): boolean {
    return this.#reader !== null && this.#listener === null;
  }

  /** Gets ready for a new lock, which starts with no read pending. */
  unlock(): void {
    if (this.staleLock) {
      // Any read marks the stream as disturbed, and releasing the lock withdraws it.
      if (this.disturbed) this.#reader!.read().catch(ignore);
      this.#reader!.releaseLock();
      this.#reader = null;
    }
    if (this.#wanted && !this.stream.locked) this.#wanted = false;
  }

  /** Locks the stream for a consumer that calls `take`. */
  hold(listener: () => void): void {
    this.unlock();
    this.#reader = ReadableStream.prototype.getReader.call(
      this.stream,
    ) as ReadableStreamDefaultReader;
    this.#listener = listener;
  }

  /** `addAbortSignal` of `node:stream` errors a stream behind its source's back. Only a lock says why. */
  watch(): void {
    const reader = this.#reader;
    if (reader === null || this.#watched === reader) return;
    (this.#watched = reader).closed.catch((error) => {
      if (this.#reader !== reader || this.end !== null) return;
      this.end = { error };
      this.wake();
    });
  }

  get #errored(): boolean {
    return this.#controller.desiredSize === null;
  }

  /** Cancels the stream for the consumer that holds it. */
  cancelHeld(reason: unknown): Promise<void> {
    // An origin that has failed with no chunk to give errors its stream, read or not.
    if (!this.disturbed) this.settle();
    return this.#reader!.cancel(reason);
  }

  /**
   * Releasing a lock makes an error with a stack, which costs more than all else in a short stream.
   * Once the stream is read to its end, that can wait until somebody needs it.
   */
  release(): void {
    this.#listener = null;
    if (this.end === null || !this.disturbed) this.unlock();
    this.origin.released();
  }

  /** The next chunk, or null. After null, see `end`. */
  take(borrowed = false): Bytes | null {
    this.disturbed = true;
    if (this.end !== null) return null;
    this.#taking = true;
    const chunk = this.#errored ? null : this.origin.take(borrowed);
    this.#taking = false;
    if (chunk === null && this.settle() === null) this.watch();
    return chunk;
  }

  wake(): void {
    if (this.#taking) return;
    if (this.#listener !== null) return this.#listener();
    if (this.#wanted && this.stream.locked) {
      const chunk = this.take();
      if (chunk === null) return;
      this.#wanted = false;
      this.#controller.enqueue(chunk);
    }
    this.settle();
  }

  /** Ends the stream if the origin has ended. Returns `end`. */
  settle(): Failure | "clean" | null {
    const ending = this.end === null && !this.#errored ? this.origin.ending() : null;
    // Asking may have woken us, and settled it.
    if (ending === null || this.end !== null) return this.end;
    this.end = ending;
    if (ending === "clean") this.#controller.close();
    else this.#controller.error(ending.error);
    return ending;
  }
}
