import type { Bytes } from "../internal/bytes.ts";
import { ignore } from "../internal/error.ts";
import type { ChunkFeed } from "./chunk_feed.ts";
import { ChunkLoop } from "./chunk_loop.ts";
import { ChunkPipe } from "./chunk_pipe.ts";

/** Its name differs between versions of TypeScript. */
type Loop = ReturnType<ReadableStream<Bytes>["values"]>;

const NO_QUEUE = { highWaterMark: 0 };

/**
 * A `ReadableStream` whose pipes and loops take chunks straight from their origin, at a fraction of
 * the cost of a read. It behaves as the standard says, and leaves wrong calls to the runtime.
 */
export class ChunkStream extends ReadableStream<Bytes> {
  readonly #feed: ChunkFeed;

  constructor(feed: ChunkFeed) {
    super(feed, NO_QUEUE);
    this.#feed = feed;
  }

  // @ts-ignore: the types of some runtimes make this accessor a property.
  override get locked(): boolean {
    return !this.#feed.staleLock && Reflect.get(ReadableStream.prototype, "locked", this);
  }

  override cancel(reason?: unknown): Promise<void> {
    this.#feed.unlock();
    return super.cancel(reason);
  }

  override tee(): [ReadableStream<Bytes>, ReadableStream<Bytes>] {
    this.#feed.unlock();
    return super.tee();
  }

  override getReader(options: { mode: "byob" }): ReadableStreamBYOBReader;
  override getReader(options?: { mode?: undefined }): ReadableStreamDefaultReader<Bytes>;
  override getReader(options?: { mode?: "byob" }): ReadableStreamReader<Bytes> {
    this.#feed.unlock();
    const reader = super.getReader(options);
    reader.closed.catch(() => this.#feed.origin.released());
    return reader;
  }

  override async pipeTo(
    destination: WritableStream<Bytes>,
    options?: StreamPipeOptions,
  ): Promise<void> {
    if (isLocked(destination) !== null) options = readOptions(options);
    if (!this.#canPipe(destination, options)) return super.pipeTo(destination, options);
    await new ChunkPipe(this.#feed, destination, options ?? {}).done;
  }

  override pipeThrough<T>(
    pair: { writable: WritableStream<Bytes>; readable: ReadableStream<T> },
    options?: StreamPipeOptions,
  ): ReadableStream<T> {
    // The standard refuses a wrong `readable` before it looks at `writable`.
    const readable = pair?.readable;
    const writable = isLocked(readable, ReadableStream) === null ? undefined! : pair.writable;
    const valid = isLocked(writable) !== null;
    if (valid) options = readOptions(options);
    if (!this.#canPipe(writable, options)) {
      return super.pipeThrough({ readable, writable }, options);
    }
    new ChunkPipe(this.#feed, writable, options ?? {}).done.catch(ignore);
    return readable;
  }

  override values(options?: { preventCancel?: boolean }): Loop {
    return new ChunkLoop(this.#feed, Boolean(options?.preventCancel)) as unknown as Loop;
  }

  override [Symbol.asyncIterator](options?: { preventCancel?: boolean }): Loop {
    return this.values(options);
  }

  #canPipe(destination: unknown, options: StreamPipeOptions | undefined): boolean {
    this.#feed.unlock();
    return isLocked(destination) === false && !this.locked &&
      (options === undefined || typeof options === "object") &&
      (options?.signal === undefined || options.signal instanceof AbortSignal);
  }
}

/** Null for anything but a true stream of that class. */
function isLocked(stream: unknown, Stream: { prototype: object } = WritableStream): boolean | null {
  try {
    return Reflect.get(Stream.prototype, "locked", stream);
  } catch {
    return null;
  }
}

/** Reads each option once, in the standard's order. */
function readOptions(options: StreamPipeOptions | undefined): StreamPipeOptions | undefined {
  if (Object(options) !== options) return options;
  const { preventAbort, preventCancel, preventClose, signal } = options!;
  return { preventAbort, preventCancel, preventClose, signal };
}
