import type { CloseInfo } from "../../frame/close.ts";
import type { FrameMeta } from "../../frame/meta.ts";
import { defer } from "../../internal/promises.ts";
import type { Bytes } from "../../internal/bytes.ts";
import type { Inbox } from "./inbox.ts";
import type { Reader } from "./reader_slot.ts";

/** One call of `perform`: hands each chunk to a sink, with no promise unless the sink returns one. */
export class Performer implements Reader {
  readonly #inbox: Inbox;
  readonly #sink: (chunk: Bytes) => unknown;
  readonly #borrows: boolean;
  readonly #result = defer<CloseInfo>();
  #done = false;

  /** The metadata of the chunk that the sink is working on. */
  current: FrameMeta | null = null;

  constructor(inbox: Inbox, sink: (chunk: Bytes) => unknown, reuseBuffer: boolean) {
    if (typeof sink !== "function") {
      throw new TypeError("Cannot perform: the sink is not a function");
    }
    this.#inbox = inbox;
    this.#sink = sink;
    this.#borrows = reuseBuffer;
    inbox.readers.claim("perform", this);
  }

  start(): Promise<CloseInfo> {
    // The sink never runs before `perform` has returned.
    queueMicrotask(() => this.wake());
    return this.#result.promise;
  }

  wake(): void {
    const inbox = this.#inbox;
    if (this.current === null && !this.#done) this.#drain();
    // An abort does not wait for the sink.
    const ending = this.current === null || inbox.givenUp !== null ? inbox.ending : null;
    if (ending === null || this.#done) return;
    this.#end();
    if (ending === "clean") this.#result.resolve(inbox.host.closed);
    else this.#result.reject(ending.error);
  }

  #drain(): void {
    const inbox = this.#inbox, sink = this.#sink, borrows = this.#borrows;
    for (let batch = inbox.next(); batch !== null; batch = inbox.next()) {
      this.current = batch.meta;
      // Inside a `try`, V8 annotates a chunk by a slow way.
      const chunk = borrows ? batch.lend() : batch.take();
      try {
        const result = sink(chunk);
        if (result !== undefined && isThenable(result)) return this.#await(result);
      } catch (error) {
        return this.#fail(error);
      }
      this.current = null;
    }
  }

  #await(result: PromiseLike<unknown>): void {
    Promise.resolve(result).then(() => {
      this.current = null;
      this.wake();
    }, (error) => this.#fail(error));
  }

  #fail(error: unknown): void {
    this.current = null;
    if (this.#done) return;
    this.#end();
    const reject = (): void => this.#result.reject(error);
    this.#inbox.fail(error);
    this.#inbox.host.closed.then(reject, reject);
  }

  #end(): void {
    this.#done = true;
    this.#inbox.readers.release();
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null)?.then === "function";
}
