import type { Bytes } from "../internal/bytes.ts";
import { defer, type Deferred } from "../internal/promises.ts";
import { Queue } from "../internal/queue.ts";
import type { ChunkFeed } from "./chunk_feed.ts";

type Result = IteratorResult<Bytes, unknown>;

/** The iterator of a `ChunkStream` (Streams standard, "Asynchronous iteration"). Calls run in order. */
export class ChunkLoop implements AsyncIterableIterator<Bytes> {
  readonly #feed: ChunkFeed;
  readonly #preventCancel: boolean;
  /** Calls of `next` and, with a value, of `return`. */
  readonly #calls = new Queue<{ result: Deferred<Result>; leaves?: { value: unknown } }>();
  #reader: ReadableStreamDefaultReader<Bytes>;
  #state: "new" | "reading" | "done" = "new";
  /** The end of `return`, which later calls wait for. */
  #left: Promise<unknown> | undefined;

  constructor(feed: ChunkFeed, preventCancel: boolean) {
    this.#feed = feed;
    this.#preventCancel = preventCancel;
    this.#reader = feed.hold(() => this.#serve());
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Result> {
    if (this.#state === "reading" && this.#calls.length === 0) {
      const value = this.#feed.take();
      if (value !== null) return Promise.resolve({ done: false, value });
    } else if (this.#state === "new") {
      this.#reader = this.#feed.disturb(this.#reader);
      this.#state = "reading";
    }
    return this.#call();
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
      const value = this.#state === "done" || leaves ? null : feed.take();
      if (value === null && this.#state !== "done" && !leaves && feed.end === null) return;
      calls.shift();
      if (value !== null) result.resolve({ done: false, value });
      else result.resolve(this.#finish(leaves).then(() => ({ done: true, value: leaves?.value })));
    }
  }

  async #finish(leaves?: { value: unknown }): Promise<void> {
    if (this.#state === "done") return void await this.#left?.catch(() => {});
    this.#state = "done";
    const { end } = this.#feed;
    if (leaves && !this.#preventCancel) this.#left = this.#reader.cancel(leaves.value);
    this.#feed.release(this.#reader);
    if (!leaves && end !== "clean") throw end!.error;
    await this.#left;
  }
}

// What the language gives every asynchronous iterator, such as disposal.
Object.setPrototypeOf(
  ChunkLoop.prototype,
  Object.getPrototypeOf(Object.getPrototypeOf(async function* (): AsyncGenerator {}).prototype),
);
