import type { Bytes } from "../internal/bytes.ts";
import { ignore } from "../internal/error.ts";
import { defer, DONE, type Failure } from "../internal/promises.ts";
import type { ChunkFeed, Inlet } from "./chunk_feed.ts";

/** One call of `pipeTo` on a `ChunkStream` (Streams standard, "ReadableStreamPipeTo"). */
export class ChunkPipe {
  readonly #feed: ChunkFeed;
  readonly #writer: WritableStreamDefaultWriter<unknown>;
  readonly #inlet: Inlet | null;
  readonly #options: StreamPipeOptions;
  readonly #result = defer();
  readonly done: Promise<void> = this.#result.promise;
  /** `blocked`: the destination has no room. `empty`: the source has no chunk. */
  #state: "blocked" | "empty" | "ending" = "blocked";
  #lastWrite: Promise<void> = DONE;
  /** How many writes have not completed. */
  #writes = 0;

  constructor(feed: ChunkFeed, destination: WritableStream<Bytes>, options: StreamPipeOptions) {
    const { preventClose, signal } = this.#options = options;
    this.#feed = feed;
    feed.hold(() => this.#wake());
    feed.disturbed = true;
    feed.watch();
    this.#writer = destination.getWriter();
    this.#inlet = feed.origin.inletOf?.(destination) ?? null;
    if (!preventClose) feed.origin.piped?.(destination);
    this.#writer.closed.then(
      () => this.#sinkEnded("closed"),
      (error) => this.#sinkEnded({ error }),
    );
    if (signal?.aborted) this.handleEvent();
    else signal?.addEventListener("abort", this);
    // A source that has failed aborts at once, before a closing or erroring destination is through.
    const end = feed.settle();
    if (end !== null && end !== "clean") this.#shutDown(end, () => this.#abort(end.error), true);
    // No write comes before `pipeTo` has returned, and a sink that has ended is noticed first.
    DONE.then(this.#flow);
  }

  /** The listener of the signal. */
  handleEvent(): void {
    const { signal, preventCancel } = this.#options, error = signal!.reason;
    this.#shutDown({ error }, () =>
      Promise.all([
        this.#abort(error),
        preventCancel || this.#feed.end !== null || this.#feed.cancelHeld(error),
      ]));
  }

  readonly #flow = (): void => {
    const writer = this.#writer;
    while (this.#state !== "ending") {
      if (!(writer.desiredSize! > 0)) {
        this.#state = "blocked";
        if (this.#sourceEnded()) return;
        // An error reaches us through `closed`, but only after the write in progress.
        return void writer.ready.then(this.#ready, ignore);
      }
      // The first write shows that the destination is open, and has nothing queued by others.
      const first = this.#lastWrite === DONE;
      const inlet = first || this.#writes > 0 ? null : this.#inlet;
      const chunk = this.#feed.take(inlet !== null);
      if (chunk === null) {
        this.#state = "empty";
        return void this.#sourceEnded();
      }
      this.#state = "blocked";
      const rest = inlet === null ? chunk : inlet(chunk);
      if (rest === null) continue;
      this.#lastWrite = writer.write(rest);
      this.#lastWrite.then(this.#written, this.#refused);
      if (first) return this.#checkFirst(chunk);
      // With one write in hand, its end is when there is room again: that spares a promise.
      if (++this.#writes === 1 && !(writer.desiredSize! > 0)) return;
    }
  };

  /** Nothing shows that a stream is closing, except that it refuses a write at once. */
  #checkFirst(chunk: Bytes): void {
    this.#writes++;
    DONE.then(() => {
      if (this.#writes === 0) this.#feed.origin.putBack?.(chunk);
      else if (this.#writer.desiredSize! > 0) this.#flow();
    });
  }

  /** A closed stream is always ready, and never has room. */
  readonly #ready = (): void => {
    if (this.#writer.desiredSize! > 0) this.#flow();
  };

  readonly #written = (): void => {
    if (--this.#writes === 0 && this.#state === "blocked") this.#flow();
  };

  /** `closed` says why. */
  readonly #refused = (): void => {
    this.#writes--;
  };

  #wake(): void {
    if (this.#state === "empty") this.#flow();
    else if (this.#state === "blocked" && this.#writes === 0) this.#sourceEnded();
  }

  /** Ends the pipe if the source has ended, and says whether it has. */
  #sourceEnded(): boolean {
    const end = this.#feed.settle();
    if (end === null) return false;
    // If the destination has ended already, or is about to, `closed` says how.
    const close = () => this.#writer.close().catch(() => this.#writer.closed);
    if (end !== "clean") this.#shutDown(end, () => this.#abort(end.error));
    else this.#shutDown(null, () => this.#options.preventClose || close());
    return true;
  }

  #abort(error: unknown): Promise<void> {
    return this.#options.preventAbort ? DONE : this.#writer.abort(error);
  }

  #sinkEnded(end: Failure | "closed"): void {
    const source = this.#feed.settle();
    if (source !== null && (source !== "clean" || end === "closed")) this.#sourceEnded();
    const error = end === "closed"
      ? new TypeError("Cannot pipe: the destination is closed")
      : end.error;
    this.#shutDown({ error }, () => this.#options.preventCancel || this.#feed.cancelHeld(error));
  }

  /** What was read is still written. A failure of `action` wins over `failure`. */
  async #shutDown(failure: Failure | null, action: () => unknown, atOnce = false): Promise<void> {
    if (this.#state === "ending") return;
    this.#state = "ending";
    try {
      if (!atOnce) {
        // A sink may get here from inside a write that has not returned yet.
        await DONE;
        await this.#lastWrite.catch(ignore);
      }
      await action();
    } catch (error) {
      failure = { error };
    }
    this.#options.signal?.removeEventListener("abort", this);
    this.#writer.releaseLock();
    this.#feed.release();
    this.#feed.origin.piped?.(null);
    if (failure === null) this.#result.resolve();
    else this.#result.reject(failure.error);
  }
}
