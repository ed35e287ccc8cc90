import { CONT, CONTROL, isInflated, metaOf, TEXT } from "../../frame/meta.ts";
import type { Bytes } from "../../internal/bytes.ts";
import type { WsError } from "../../internal/error.ts";
import { nextTurn } from "../../internal/fairness.ts";
import { Queue } from "../../internal/queue.ts";
import { Assembler } from "./assembler.ts";
import { Body, type StreamedMessage } from "./body.ts";
import type { Inbox } from "./inbox.ts";
import type { Reader } from "./reader_slot.ts";

export type Form = "messages" | "nextMessage" | "streams" | "nextStream";
export type Message = string | Bytes | StreamedMessage;

/** A call that waits for a message. It gets null after a clean close. */
export interface Request {
  resolve(message: Message | null): void;
  reject(error: unknown): void;
}

/** The one reader of messages, whole or streamed. Its four forms take turns at it. */
export class MessageReader implements Reader {
  readonly #inbox: Inbox;
  readonly #assembler: Assembler;
  #requests = new Queue<Request>();
  /** The form that holds the connection, if one does. */
  #form: Form | null = null;
  #streaming = false;
  /** Whether a loop holds the connection, between its messages too. */
  #looping = false;
  /** The streamed message that is still being read. */
  #body: Body | null = null;
  /** A body that was handed out with the next call already waiting, and whose owner has not run yet. */
  #fresh: Body | null = null;
  #serving = false;

  constructor(inbox: Inbox) {
    this.#inbox = inbox;
    this.#assembler = new Assembler(inbox.maxMessageSize);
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
    const ours = this.#body !== null || readers.holder === this;
    if (inbox.midMessage && !ours && inbox.ending === null) {
      readers.release();
      throw new TypeError(
        `Cannot receive with ${form}(): another reader took part of this message`,
      );
    }
    this.#form = form;
    this.#looping = looping;
    this.#streaming = form === "streams" || form === "nextStream";
    if (this.#streaming) this.surrender();
  }

  /** The next whole message, if it is all here and no call is ahead. */
  poll(): string | Bytes | null {
    const free = this.#requests.length === 0 && this.#body === null && !this.#streaming;
    return free ? this.#assemble() : null;
  }

  request(request: Request): void {
    this.#requests.push(request);
    this.wake();
  }

  /** Forgets a call. What has come of its message stays. */
  withdraw(request: Request): void {
    const all = this.#requests;
    this.#requests = new Queue();
    while (all.length > 0) {
      const each = all.shift();
      if (each !== request) this.#requests.push(each);
    }
    this.#releaseIfIdle();
  }

  /** The loop is left. */
  endLoop(): void {
    this.#looping = false;
    if (this.#streaming) this.#body?.skip("its loop was left");
    while (this.#requests.length > 0) this.#requests.shift().resolve(null);
    this.#releaseIfIdle();
  }

  /** Gives the start of an unfinished message back to the inbox, for another way of receiving. */
  surrender(): void {
    this.#inbox.readers.holder = null;
    for (const chunk of this.#assembler.surrender().reverse()) this.#inbox.putBack(chunk, false);
  }

  wake(): void {
    // Ending a body wakes us too.
    if (this.#serving) return;
    this.#serving = true;
    this.#serve();
    this.#serving = false;
    this.#releaseIfIdle();
  }

  #serve(): void {
    this.#body?.wake();
    while (this.#requests.length > 0 && this.#getsPastBody()) {
      const message = this.#streaming ? this.#offer() : this.#assemble();
      const ending = message === null ? this.#inbox.dataEnding : "clean";
      if (ending === null) return;
      if (message === null) this.#forget();
      const request = this.#requests.shift();
      if (ending === "clean") request.resolve(message);
      else request.reject(ending.error);
    }
  }

  #releaseIfIdle(): void {
    if (this.#looping || this.#form === null || this.#body !== null) return;
    if (this.#requests.length > 0) return;
    this.#form = null;
    const { readers } = this.#inbox;
    readers.holder = this.#assembler.started ? this : null;
    readers.release();
  }

  #getsPastBody(): boolean {
    const body = this.#body;
    if (body !== null && !body.stream.locked && body !== this.#fresh) {
      body.skip("the next one was asked for first");
    }
    return this.#body === null;
  }

  /** The next message, if it is all here. One that is too long fails the connection. */
  #assemble(): string | Bytes | null {
    const inbox = this.#inbox, assembler = this.#assembler;
    const text = assembler.started ? null : inbox.takeText();
    if (text !== null) return text;
    try {
      for (let chunk = inbox.take(false); chunk !== null; chunk = inbox.take(false)) {
        const meta = metaOf(chunk);
        const message = meta.flags & CONTROL ? null : assembler.add(chunk, meta);
        if (message !== null) return message;
      }
      const awaited = inbox.atDecoder ? inbox.decoder.awaited() : null;
      if (awaited !== null) assembler.checkSize(awaited);
    } catch (error) {
      this.#forget();
      inbox.giveUp(error);
      inbox.host.fail(error, (error as WsError).closeCode);
    }
    return null;
  }

  #forget(): void {
    this.#assembler.clear();
    this.#inbox.readers.holder = null;
  }

  /** The next message as a stream, if its first header is here. */
  #offer(): StreamedMessage | null {
    const start = this.#peek();
    if (start === null) return null;
    const body = this.#body = new Body(this.#inbox, (ended) => {
      if (ended) this.#body = null;
      this.wake();
    });
    if (this.#requests.length > 1) {
      this.#fresh = body;
      nextTurn(() => {
        if (this.#fresh === body) this.#fresh = null;
        this.wake();
      });
    }
    const { flags, length } = start;
    const type = flags & TEXT ? "text" : "binary";
    return Object.freeze({ type, length: flags & CONT ? null : length, body: body.stream });
  }

  #peek(): { flags: number; length: number | null } | null {
    const inbox = this.#inbox;
    for (let chunk = inbox.take(true); chunk !== null; chunk = inbox.take(true)) {
      const meta = metaOf(chunk);
      if (meta.flags & CONTROL) continue;
      inbox.putBack(chunk, false);
      return { flags: meta.flags, length: isInflated(meta) ? null : meta.len + meta.bytesleft };
    }
    return inbox.atDecoder ? inbox.decoder.begun() : null;
  }
}
