import { CONT, isInflated, TEXT } from "../../frame/meta.ts";
import { unwatchSignal, watchSignal } from "../../internal/abort.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { checkOptionsObject, checkSignal, typeName } from "../../internal/check.ts";
import type { WsError } from "../../internal/error.ts";
import { Queue } from "../../internal/queue.ts";
import { queueTask } from "../../internal/scheduler.ts";
import { Assembler, type Shape } from "./assembler.ts";
import { Body, type BodyOwner, Message, type StreamedMessage } from "./body.ts";
import type { Inbox } from "./inbox.ts";
import type { Reader } from "./reader_slot.ts";

type Form = "messages" | "nextMessage" | "streams" | "nextStream";
type AnyMessage = string | Bytes | StreamedMessage;
/** How a call wants its message. */
type Want = "own" | "shared" | "stream";

/** A call that waits for a message. It gets null after a clean close. */
export interface Request {
  readonly want: Want;
  resolve(message: AnyMessage | null): void;
  reject(error: unknown): void;
}

/** The one reader of messages, whole or streamed. Its four forms take turns at it. */
export class MessageReader implements Reader, BodyOwner {
  readonly #inbox: Inbox;
  readonly #assembler: Assembler;
  readonly #requests = new Queue<Request>();
  /** The form that holds the connection, if one does. */
  #form: Form | null = null;
  /** Whether a loop holds the connection, between its messages too. */
  #looping = false;
  /** The streamed message that is still being read. */
  #body: Body | null = null;
  /** A body that was handed out with the next call already waiting, and whose owner has not run yet. */
  #fresh: Body | null = null;
  #serving = false;

  constructor(inbox: Inbox) {
    this.#inbox = inbox;
    this.#assembler = new Assembler(inbox.owner.settings.maxMessageSize);
  }

  /** Takes the connection for `form`, or throws a TypeError. */
  begin(form: Form, looping: boolean): void {
    const inbox = this.#inbox, { readers } = inbox;
    if (this.#looping || this.#requests.length > 0) {
      if (looping || form !== this.#form) throw readers.conflict(form);
      return;
    }
    if (this.#form !== null) readers.release();
    readers.claim(form, this);
    const ours = this.#body !== null || this.#assembler.started;
    if (inbox.backlog.midMessage && !ours && inbox.ending === null) {
      readers.release();
      throw new TypeError(
        `Cannot receive with ${form}(): another reader took part of this message`,
      );
    }
    this.#form = form;
    this.#looping = looping;
    if (this.#body === null && (form === "streams" || form === "nextStream")) this.surrender();
  }

  /** The next message, if it is here and nothing is ahead of this call. Else, make a `request`. */
  poll(want: Want): AnyMessage | null {
    const free = this.#requests.length === 0 && this.#body === null;
    const message = free && !this.#inbox.idle ? this.#next(want) : null;
    if (message !== null) this.#releaseIfIdle();
    return message;
  }

  request(request: Request): void {
    this.#requests.push(request);
    if (!this.#inbox.idle || this.#body !== null) this.wake();
  }

  /** Forgets a call. What has come of its message stays. */
  withdraw(request: Request): void {
    this.#requests.remove(request);
    this.#releaseIfIdle();
  }

  /** The loop is over. If it was `left`, so is the message that it gave last. */
  endLoop(left: boolean): void {
    this.#looping = false;
    if (left && this.#form === "streams") this.#body?.skip("its loop was left");
    while (this.#requests.length > 0) this.#requests.shift().resolve(null);
    this.#releaseIfIdle();
  }

  surrender(): void {
    if (!this.#assembler.started) return;
    for (const chunk of this.#assembler.surrender().reverse()) this.#inbox.putBack(chunk, false);
  }

  wake(): void {
    // Ending a body wakes us too.
    if (this.#serving) return;
    this.#serving = true;
    this.#body?.wake();
    this.#serve();
    this.#serving = false;
    this.#releaseIfIdle();
  }

  bodyChanged(): void {
    if (this.#body?.ended) {
      this.#body = null;
      this.#assembler.clear();
    }
    this.wake();
  }

  /** The next message, if it is all here. One that is too long fails the connection. */
  assemble(shape: Shape): string | Bytes | null {
    const inbox = this.#inbox, assembler = this.#assembler;
    try {
      for (let batch = inbox.nextData(); batch !== null; batch = inbox.nextData()) {
        const message = assembler.add(batch, shape);
        if (message !== null) return message;
      }
      const awaited = inbox.atDecoder ? inbox.decoder.awaited() : null;
      if (awaited !== null) assembler.checkSize(awaited);
      return null;
    } catch (error) {
      assembler.clear();
      return inbox.fail(error, (error as WsError).closeCode);
    }
  }

  #serve(): void {
    while (this.#requests.length > 0 && (this.#body === null || this.#getsPast(this.#body))) {
      const message = this.#next(this.#requests.first!.want);
      const ending = message === null ? this.#inbox.dataEnding : "clean";
      if (ending === null) return;
      if (message === null) this.#assembler.clear();
      const request = this.#requests.shift();
      if (ending === "clean") request.resolve(message);
      else request.reject(ending.error);
    }
  }

  #releaseIfIdle(): void {
    if (this.#looping || this.#form === null || this.#body !== null) return;
    if (this.#requests.length > 0) return;
    this.#form = null;
    this.#inbox.readers.release(this.#assembler.started ? this : null);
  }

  #getsPast(body: Body): boolean {
    if (!body.inUse && body !== this.#fresh) body.skip("the next one was asked for first");
    return this.#body === null;
  }

  #next(want: Want): AnyMessage | null {
    return want === "stream" ? this.#offer() : this.assemble(want);
  }

  /** The next message as a stream, if its first header is here. */
  #offer(): StreamedMessage | null {
    const inbox = this.#inbox, meta = inbox.nextData()?.meta;
    const start = meta === undefined
      ? inbox.atDecoder ? inbox.decoder.begun() : null
      : { flags: meta.flags, length: isInflated(meta) ? null : meta.len + meta.bytesleft };
    if (start === null) return null;
    const { flags, length } = start, body = this.#body = new Body(inbox, this);
    if (this.#requests.length > 1) {
      this.#fresh = body;
      queueTask(() => {
        if (this.#fresh === body) this.#fresh = null;
        this.wake();
      });
    }
    return new Message(flags & TEXT ? "text" : "binary", flags & CONT ? null : length, body);
  }
}

// The forms in which a program asks for messages: one at a time, or in a loop.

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
