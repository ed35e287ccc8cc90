// The forms in which a program asks for messages: one at a time, or in a loop.

import { unwatchSignal, watchSignal } from "../../internal/abort.ts";
import { checkOptionsObject, checkSignal, typeName } from "../../internal/check.ts";
import type { AnyMessage, Form, MessageReader, Request, Want } from "./message_reader.ts";

export interface MessageOptions {
  signal?: AbortSignal;
  shareBuffer?: boolean;
}

function wantOf(form: Form, { shareBuffer = false }: MessageOptions): Want {
  if (form === "streams" || form === "nextStream") return "stream";
  if (typeof shareBuffer === "boolean") return shareBuffer ? "shared" : "own";
  throw new TypeError(`shareBuffer is ${typeName(shareBuffer)}, not true or false`);
}

/** A request that `signal` withdraws. */
function ask(reader: MessageReader, request: Request, signal: AbortSignal | undefined): void {
  if (signal === undefined) return reader.request(request);
  const settler = (how: "resolve" | "reject") => (outcome: unknown): void => {
    unwatchSignal(signal, watched);
    request[how](outcome as AnyMessage);
  };
  const watched = {
    want: request.want,
    resolve: settler("resolve"),
    reject: settler("reject"),
    aborted(reason: unknown): void {
      reader.withdraw(watched);
      watched.reject(reason);
    },
  };
  watchSignal(signal, watched);
  reader.request(watched);
}

/** One call of `nextMessage` or `nextStream`. */
export function next<T extends AnyMessage>(
  reader: MessageReader,
  form: "nextMessage" | "nextStream",
  options: MessageOptions = {},
): Promise<T | null> {
  try {
    const signal = checkSignal(checkOptionsObject(options).signal), want = wantOf(form, options);
    signal?.throwIfAborted();
    reader.begin(form, false);
    const message = reader.poll(want);
    if (message !== null) return Promise.resolve(message as T);
    return new Promise((resolve, reject) =>
      ask(reader, { want, resolve, reject } as Request, signal)
    );
  } catch (error) {
    return Promise.reject(error);
  }
}

const END = Object.freeze({ done: true, value: undefined });

/**
 * The iterator of `messages()` and of `streams()`. It is not a generator, whose `return` would have
 * to wait for a pending `next`. It starts to receive at the first `next`.
 */
export class MessageLoop<T extends AnyMessage> implements AsyncIterableIterator<T> {
  readonly #reader: MessageReader;
  readonly #form: "messages" | "streams";
  readonly #want: Want;
  readonly #signal: AbortSignal | undefined;
  #state: "new" | "reading" | "done" = "new";

  constructor(reader: MessageReader, form: "messages" | "streams", options: MessageOptions = {}) {
    this.#signal = checkSignal(checkOptionsObject(options).signal);
    this.#want = wantOf(form, options);
    this.#reader = reader;
    this.#form = form;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    const goesOn = this.#state === "reading" && !this.#signal?.aborted;
    const value = goesOn ? this.#reader.poll(this.#want) as T | null : null;
    return value === null ? this.#await() : Promise.resolve({ done: false, value });
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.#end(true);
    return Promise.resolve(END);
  }

  #await(): Promise<IteratorResult<T, undefined>> {
    return new Promise((resolve, reject) => {
      if (this.#state === "done") return resolve(END);
      const request: Request = {
        want: this.#want,
        resolve: (value) => {
          resolve(value === null ? END : { done: false, value: value as T });
          if (value === null) this.#end(false);
        },
        reject: (error) => {
          reject(error);
          this.#end(false);
        },
      };
      if (this.#signal?.aborted) return request.reject(this.#signal.reason);
      if (this.#state === "new") this.#reader.begin(this.#form, true);
      this.#state = "reading";
      ask(this.#reader, request, this.#signal);
    });
  }

  #end(left: boolean): void {
    const reading = this.#state === "reading";
    this.#state = "done";
    if (reading) this.#reader.endLoop(left);
  }
}
