import type { WsError } from "../../internal/error.ts";
import { CONTROL, metaOf } from "../../frame/meta.ts";
import { Assembler } from "./assembler.ts";
import { defer, type Deferred, type Failure } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Session } from "../session.ts";

type Message = string | Uint8Array;
type Result = IteratorResult<Message, undefined>;

/**
 * The iterator of `messages()`. It is not a generator, whose `return` would have to wait for a
 * pending `next`. It starts to receive at the first `next`.
 */
export class Messages implements AsyncIterableIterator<Message> {
  readonly #session: Session;
  readonly #assembler: Assembler;
  readonly #waiting = new Queue<Deferred<Result>>();
  #refusal: Failure | null = null;
  #state: "new" | "reading" | "done" = "new";

  constructor(session: Session, maxMessageSize: number) {
    this.#session = session;
    this.#assembler = new Assembler(maxMessageSize);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Result> {
    if (this.#state === "done") return Promise.resolve({ done: true, value: undefined });
    if (this.#state === "new") {
      try {
        this.#start();
      } catch (misuse) {
        return Promise.reject(misuse);
      }
    }
    const value = this.#waiting.length === 0 ? this.#assemble() : null;
    if (value !== null) return Promise.resolve({ done: false, value });
    const result = defer<Result>();
    this.#waiting.push(result);
    this.#serve();
    return result.promise;
  }

  return(): Promise<Result> {
    const unfinished = this.#assembler.surrender();
    if (unfinished !== null) this.#session.inbox.putBack(unfinished, false);
    this.#end();
    return this.next();
  }

  #start(): void {
    const { inbox, readers } = this.#session;
    readers.claim("messages", { wake: () => this.#serve() });
    if (inbox.midMessage && !(inbox.outcome !== null && inbox.unread === 0)) {
      readers.release();
      throw new TypeError(
        "Cannot receive with messages(): another reader took part of this message",
      );
    }
    this.#state = "reading";
  }

  #serve(): void {
    const { inbox } = this.#session;
    while (this.#waiting.length > 0) {
      const value = this.#assemble();
      if (value !== null) {
        this.#waiting.shift().resolve({ done: false, value });
        continue;
      }
      if (inbox.outcome === null) return;
      const failure = this.#refusal ?? inbox.dataFailure();
      if (failure !== null) this.#waiting.shift().reject(failure.error);
      this.#end();
    }
  }

  /** The next message, if it is all here. One that is too long fails the connection. */
  #assemble(): Message | null {
    const { inbox } = this.#session;
    try {
      for (let chunk = inbox.take(false); chunk !== null; chunk = inbox.take(false)) {
        const meta = metaOf(chunk);
        const message = meta.flags & CONTROL ? null : this.#assembler.add(chunk, meta);
        if (message !== null) return message;
      }
      const awaited = inbox.awaited();
      if (awaited !== null) this.#assembler.checkSize(awaited);
    } catch (error) {
      this.#refusal = { error };
      this.#assembler.clear();
      inbox.dropUnread();
      this.#session.fail(error, (error as WsError).closeCode);
    }
    return null;
  }

  #end(): void {
    this.#assembler.clear();
    if (this.#state === "reading") this.#session.readers.release();
    this.#state = "done";
    while (this.#waiting.length > 0) {
      this.#waiting.shift().resolve({ done: true, value: undefined });
    }
  }
}
