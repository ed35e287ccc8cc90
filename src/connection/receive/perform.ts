import type { CloseInfo } from "../../frame/close.ts";
import { type FrameMeta, metaOf } from "../../frame/meta.ts";
import { defer } from "../../internal/promises.ts";
import type { Reader } from "./reader_slot.ts";
import type { Session } from "../session.ts";

/** One call of `perform`: hands each chunk to a sink, with no promise unless the sink returns one. */
export class Performer implements Reader {
  readonly #session: Session;
  readonly #sink: (chunk: Uint8Array) => unknown;
  readonly #borrows: boolean;
  readonly #result = defer<CloseInfo>();
  #done = false;

  /** The metadata of the chunk that the sink is working on. */
  current: FrameMeta | null = null;

  constructor(session: Session, sink: (chunk: Uint8Array) => unknown, reuseBuffer: boolean) {
    if (typeof sink !== "function") {
      throw new TypeError("Cannot perform: the sink is not a function");
    }
    this.#session = session;
    this.#sink = sink;
    this.#borrows = reuseBuffer;
    session.readers.claim("perform", this);
  }

  start(): Promise<CloseInfo> {
    // The sink never runs before `perform` has returned.
    queueMicrotask(() => this.wake());
    return this.#result.promise;
  }

  wake(): void {
    const { inbox } = this.#session;
    if (this.current === null && !this.#done) this.#drain();
    const finished = this.#session.aborted || (this.current === null && inbox.unread === 0);
    if (inbox.outcome !== null && finished && !this.#done) {
      this.#end();
      if (inbox.outcome === "clean") this.#result.resolve(this.#session.closed);
      else this.#result.reject(inbox.outcome.error);
    }
  }

  #drain(): void {
    const { inbox } = this.#session, sink = this.#sink, kept = !this.#borrows;
    try {
      for (let chunk = inbox.take(kept); chunk !== null; chunk = inbox.take(kept)) {
        this.current = metaOf(chunk);
        const result = sink(chunk);
        if (result !== undefined && isThenable(result)) return this.#await(result);
        this.current = null;
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  #await(result: PromiseLike<unknown>): void {
    this.#session.inbox.lent = this.#borrows;
    Promise.resolve(result).then(() => {
      this.#session.inbox.lent = false;
      this.current = null;
      this.wake();
    }, (error) => this.#fail(error));
  }

  #fail(error: unknown): void {
    this.current = null;
    if (this.#done) return;
    this.#end();
    this.#session.inbox.dropUnread();
    this.#session.fail(error);
    this.#session.settled().then(() => this.#result.reject(error));
  }

  #end(): void {
    this.#done = true;
    this.#session.readers.release();
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null)?.then === "function";
}
