import type { Bytes } from "../internal/bytes.ts";
import type { Failure } from "../internal/promises.ts";

/**
 * A way to a stream's sink that spares the stream's promises, for a pipe with no write in hand.
 * Returns null if the sink is through with the chunk, and else what to write in the chunk's place.
 */
export type Inlet = (chunk: Bytes) => object | null;

/** Where a `ChunkStream` gets its chunks. It queues none, so none is lost to an error or a switch. */
export interface ChunkOrigin {
  /** The next chunk, or null if there is none now. One that is `borrowed` may soon be overwritten. */
  take(borrowed: boolean): Bytes | null;
  /** The chunk that was just borrowed must last after all. */
  keep?(): void;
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

/** Serves one stream from its origin: through the runtime's reader, or straight to a pipe or a loop. */
export class ChunkFeed {
  readonly origin: ChunkOrigin;
  stream!: ReadableStream<Bytes>;
  #controller!: ReadableStreamDefaultController<Bytes>;
  /** Whether the runtime's reader has a read pending. */
  #wanted = false;
  #taking = false;
  /** What to call when there may be news, while our own pipe or loop holds the lock. */
  #listener: (() => void) | null = null;
  /** How the stream has ended. */
  end: Failure | "clean" | null = null;

  constructor(origin: ChunkOrigin) {
    this.origin = origin;
  }

  /** The stream's underlying source. */
  source(): UnderlyingDefaultSource<Bytes> {
    return {
      start: (controller) => void (this.#controller = controller),
      pull: () => {
        if (this.#listener !== null) return;
        this.#wanted = true;
        this.wake();
      },
      cancel: (reason) => {
        this.end = "clean";
        return this.origin.cancel(reason);
      },
    };
  }

  /** A new lock starts with no read pending: releasing the last one withdrew them. */
  locked(): void {
    this.#wanted = false;
  }

  /** Locks the stream for a consumer that calls `take`. */
  hold(listener: () => void): ReadableStreamDefaultReader<Bytes> {
    const reader = ReadableStream.prototype.getReader.call(this.stream);
    this.locked();
    this.#listener = listener;
    return reader as ReadableStreamDefaultReader<Bytes>;
  }

  /** Marks the stream as disturbed, as any read does. That takes a new reader, which it returns. */
  disturb(reader: ReadableStreamDefaultReader<Bytes>): ReadableStreamDefaultReader<Bytes> {
    reader.read().catch(() => {});
    reader.releaseLock();
    return this.hold(this.#listener!);
  }

  release(reader: ReadableStreamDefaultReader<Bytes>): void {
    this.#listener = null;
    reader.releaseLock();
    this.origin.released();
  }

  /** The next chunk, or null. After null, see `end`. */
  take(borrowed = false): Bytes | null {
    if (this.end !== null) return null;
    this.#taking = true;
    const chunk = this.origin.take(borrowed);
    this.#taking = false;
    if (chunk === null) this.settle();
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
    const ending = this.end === null ? this.origin.ending() : null;
    // Asking may have woken us, and settled it.
    if (ending === null || this.end !== null) return this.end;
    this.end = ending;
    if (ending === "clean") this.#controller.close();
    else this.#controller.error(ending.error);
    return ending;
  }
}
