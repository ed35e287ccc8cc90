import type { Bytes } from "../internal/bytes.ts";
import { ignore } from "../internal/error.ts";
import { defer, type Deferred } from "../internal/promises.ts";
import { Queue } from "../internal/queue.ts";
import type { ChunkFeed } from "./chunk_feed.ts";

type Result = IteratorResult<Bytes, unknown>;

/** The iterator of a `ChunkStream` (Streams standard, "Asynchronous iteration"). Calls run in order. */
export class ChunkLoop implements AsyncIterator<Bytes> {
  readonly #feed: ChunkFeed;
  readonly #preventCancel: boolean;
  /** Calls of `next` and, with a value, of `return`. */
  readonly #calls = new Queue<{ result: Deferred<Result>; leaves?: { value: unknown } }>();
  #done = false;
  /** The end of `return`, which later calls wait for. */
  #left: Promise<unknown> | undefined;

  constructor(feed: ChunkFeed, preventCancel: boolean) {
    this.#feed = feed;
    this.#preventCancel = preventCancel;
    feed.hold(() => this.#serve());
  }

  next(): Promise<Result> {
    if (this.#done || this.#calls.length > 0) return this.#call();
    const value = this.#feed.take();
    if (value !== null) return Promise.resolve({ done: false, value });
    return this.#feed.end === null ? this.#call() : this.#finish();
  }

  return(value?: unknown): Promise<Result> {
    return this.#call({ value });
  }

  #call(leaves?: { value: unknown }): Promise<Result> {
    const result = defer<Result>();
    this.#calls.push({ result, leaves });
    this.#serve();
    return result.promise;
  }

  #serve(): void {
    const feed = this.#feed, calls = this.#calls;
    while (calls.length > 0) {
      const { result, leaves } = calls.first!;
      const reads = !this.#done && leaves === undefined, value = reads ? feed.take() : null;
      if (value === null && reads && feed.end === null) return;
      calls.shift();
      result.resolve(value === null ? this.#finish(leaves) : { done: false, value });
    }
  }

  async #finish(leaves?: { value: unknown }): Promise<Result> {
    const feed = this.#feed, first = !this.#done;
    this.#done = true;
    if (first) {
      if (leaves && !this.#preventCancel) this.#left = feed.cancelHeld(leaves.value);
      feed.release();
      if (!leaves && feed.end !== "clean") throw feed.end!.error;
    }
    if (this.#left !== undefined) await (first ? this.#left : this.#left.catch(ignore));
    return { done: true, value: leaves?.value };
  }
}

// What the language gives every asynchronous iterator: disposal, and being iterable itself.
Object.setPrototypeOf(
  ChunkLoop.prototype,
  Object.getPrototypeOf(Object.getPrototypeOf(async function* (): AsyncGenerator {}).prototype),
);
