// The forms in which a program asks for messages: one at a time, or in a loop.

import { checkOptionsObject, checkSignal } from "../../internal/check.ts";
import type { Message, MessageReader, Request } from "./message_reader.ts";

/** One call of `nextMessage` or `nextStream`. */
export function next<T extends Message>(
  reader: MessageReader,
  form: "nextMessage" | "nextStream",
  options: { signal?: AbortSignal } = {},
): Promise<T | null> {
  return new Promise((resolve, reject) => {
    const signal = checkSignal(checkOptionsObject(options).signal);
    signal?.throwIfAborted();
    reader.begin(form, false);
    const abort = (): void => {
      reader.withdraw(request);
      reject(signal!.reason);
    };
    const request: Request = {
      resolve(message): void {
        signal?.removeEventListener("abort", abort);
        resolve(message as T | null);
      },
      reject(error): void {
        signal?.removeEventListener("abort", abort);
        reject(error);
      },
    };
    signal?.addEventListener("abort", abort, { once: true });
    reader.request(request);
  });
}

const END = Object.freeze({ done: true, value: undefined });

/**
 * The iterator of `messages()` and of `streams()`. It is not a generator, whose `return` would have
 * to wait for a pending `next`. It starts to receive at the first `next`.
 */
export class MessageLoop<T extends Message> implements AsyncIterableIterator<T> {
  readonly #reader: MessageReader;
  readonly #form: "messages" | "streams";
  #state: "new" | "reading" | "done" = "new";

  constructor(reader: MessageReader, form: "messages" | "streams") {
    this.#reader = reader;
    this.#form = form;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    const value = this.#state === "reading" ? this.#reader.poll() as T | null : null;
    return value === null ? this.#await() : Promise.resolve({ done: false, value });
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.#end();
    return Promise.resolve(END);
  }

  #await(): Promise<IteratorResult<T, undefined>> {
    return new Promise((resolve, reject) => {
      if (this.#state === "done") return resolve(END);
      if (this.#state === "new") this.#reader.begin(this.#form, true);
      this.#state = "reading";
      this.#reader.request({
        resolve: (value) => {
          resolve(value === null ? END : { done: false, value: value as T });
          if (value === null) this.#end();
        },
        reject: (error) => {
          reject(error);
          this.#end();
        },
      });
    });
  }

  #end(): void {
    const reading = this.#state === "reading";
    this.#state = "done";
    if (reading) this.#reader.endLoop();
  }
}
