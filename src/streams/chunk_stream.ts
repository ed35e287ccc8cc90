import type { Bytes } from "../internal/bytes.ts";
import { ignore } from "../internal/error.ts";
import { ChunkFeed, type ChunkOrigin } from "./chunk_feed.ts";
import { ChunkLoop } from "./chunk_loop.ts";
import { ChunkPipe } from "./chunk_pipe.ts";

/** Its name differs between versions of TypeScript. */
type Loop = ReturnType<ReadableStream<Bytes>["values"]>;

/**
 * A `ReadableStream` whose pipes and loops take chunks straight from their origin, at a fraction of
 * the cost of a read. It behaves as the standard says, and leaves wrong calls to the runtime.
 */
export class ChunkStream extends ReadableStream<Bytes> {
  readonly #feed: ChunkFeed;

  private constructor(feed: ChunkFeed) {
    super(feed.source(), { highWaterMark: 0 });
    this.#feed = feed;
    feed.stream = this;
  }

  /** Returns the stream, and what to call when the origin may have a chunk or an ending. */
  static over(origin: ChunkOrigin): { stream: ReadableStream<Bytes>; wake(): void } {
    const feed = new ChunkFeed(origin);
    return { stream: new ChunkStream(feed), wake: () => feed.wake() };
  }

  override getReader(options: { mode: "byob" }): ReadableStreamBYOBReader;
  override getReader(options?: { mode?: undefined }): ReadableStreamDefaultReader<Bytes>;
  override getReader(options?: { mode?: "byob" }): ReadableStreamReader<Bytes> {
    const reader = super.getReader(options), feed = this.#feed;
    feed.locked();
    reader.closed.catch(() => feed.origin.released());
    return reader;
  }

  override pipeTo(destination: WritableStream<Bytes>, options?: StreamPipeOptions): Promise<void> {
    if (!this.#canPipe(destination, options)) return super.pipeTo(destination, options);
    return new ChunkPipe(this.#feed, destination, options ?? {}).done;
  }

  override pipeThrough<T>(
    pair: { writable: WritableStream<Bytes>; readable: ReadableStream<T> },
    options?: StreamPipeOptions,
  ): ReadableStream<T> {
    if (!(pair?.readable instanceof ReadableStream) || !this.#canPipe(pair.writable, options)) {
      return super.pipeThrough(pair, options);
    }
    this.pipeTo(pair.writable, options).catch(ignore);
    return pair.readable;
  }

  override values(options?: { preventCancel?: boolean }): Loop {
    const loop = new ChunkLoop(this.#feed, Boolean(options?.preventCancel));
    return loop as unknown as Loop;
  }

  override [Symbol.asyncIterator](
    options?: { preventCancel?: boolean },
  ): Loop {
    return this.values(options);
  }

  #canPipe(destination: unknown, options: StreamPipeOptions | undefined): boolean {
    const signal = options?.signal;
    return destination instanceof WritableStream && !destination.locked && !this.locked &&
      (options === undefined || typeof options === "object") &&
      (signal === undefined || signal instanceof AbortSignal);
  }
}
