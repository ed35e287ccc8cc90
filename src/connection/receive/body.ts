import type { Bytes } from "../../internal/bytes.ts";
import { defer, type Deferred } from "../../internal/promises.ts";
import { ChunkFeed, type ChunkOrigin } from "../../streams/chunk_feed.ts";
import { ChunkStream } from "../../streams/chunk_stream.ts";
import type { Ending, Inbox } from "./inbox.ts";

/** A message whose payload is still to be read, from `streams()` or `nextStream()`. */
export interface StreamedMessage {
  /** What the sender said that it is. */
  readonly type: "text" | "binary";
  /** Its size in bytes, where it is one uncompressed frame; else null. */
  readonly length: number | null;
  /** Its chunks, which `wsMeta` describes. It errors if the message is cut or skipped. */
  readonly body: ReadableStream<Bytes>;
  /** All of it as a string, in the place of `body`. It works once, up to `maxMessageSize`. */
  text(): Promise<string>;
  /** All of it in a buffer of its own, in the place of `body`. The same limits apply. */
  bytes(): Promise<Bytes>;
}

/** What a body needs of the reader of messages. */
export interface BodyOwner {
  /** The message, if it is all here. */
  assemble(shape: "text" | "bytes"): string | Bytes | null;
  /** The body has ended, or its lock was released. */
  bodyChanged(): void;
}

type Legacy = { __defineGetter__(name: string, getter: () => unknown): void };

/** The program's side of a `Body`. */
export class Message implements StreamedMessage {
  declare readonly body: ReadableStream<Bytes>;
  readonly #body: Body;

  constructor(readonly type: "text" | "binary", readonly length: number | null, body: Body) {
    this.#body = body;
    // An own property, so that spreading a message copies it. `defineProperty` takes twice as long.
    (this as unknown as Legacy).__defineGetter__("body", this.#stream);
    Object.freeze(this);
  }

  #stream(): ReadableStream<Bytes> {
    return this.#body.stream;
  }

  text(): Promise<string> {
    return this.#body.whole("text") as Promise<string>;
  }

  bytes(): Promise<Bytes> {
    return this.#body.whole("bytes") as Promise<Bytes>;
  }
}

/** The payload of the message that is next in the inbox, to be read as a stream or whole. */
export class Body implements ChunkOrigin {
  readonly #inbox: Inbox;
  readonly #owner: BodyOwner;
  #feed: ChunkFeed | null = null;
  /** How the program reads it, once it has begun to. */
  #shape: "chunks" | "text" | "bytes" | null = null;
  #waiting: Deferred<string | Bytes> | null = null;
  #ending: Ending | null = null;

  constructor(inbox: Inbox, owner: BodyOwner) {
    this.#inbox = inbox;
    this.#owner = owner;
  }

  get stream(): ReadableStream<Bytes> {
    return (this.#feed ??= new ChunkFeed(this, ChunkStream)).stream;
  }

  get ended(): boolean {
    return this.#ending !== null;
  }

  /** Whether somebody is at it, so that the next message must wait. */
  get inUse(): boolean {
    return this.#waiting !== null || this.#feed?.stream.locked === true;
  }

  whole(shape: "text" | "bytes"): Promise<string | Bytes> {
    if (this.#shape !== null || this.inUse) return Promise.reject(used(`with ${shape}()`));
    this.#shape = shape;
    const { promise } = this.#waiting = defer();
    this.wake();
    return promise;
  }

  wake(): void {
    const waiting = this.#waiting;
    if (waiting === null) return this.#feed?.wake();
    const message = this.ended ? null : this.#owner.assemble(this.#shape as "text" | "bytes");
    const ending = message === null ? this.#ending ?? this.#inbox.dataEnding : "clean";
    if (ending === null) return;
    this.#waiting = null;
    if (ending === "clean") waiting.resolve(message!);
    else waiting.reject(ending.error);
    this.#end(ending);
  }

  /** Drops the message, unless `text` or `bytes` is reading it. */
  skip(why: string): void {
    if (this.#waiting !== null) return;
    this.#drop({ error: new TypeError(`Cannot read the message: it was skipped, since ${why}`) });
    this.#feed?.wake();
  }

  // The origin of the stream.

  take(): Bytes | null {
    const batch = this.ended || this.#readWhole ? null : this.#inbox.nextData();
    if (batch === null) return null;
    this.#shape = "chunks";
    const { endOfMessage } = batch.meta, chunk = batch.take();
    if (endOfMessage) this.#end("clean");
    return chunk;
  }

  /** The input cannot end cleanly inside a message. */
  ending(): Ending | null {
    if (this.#readWhole) return { error: used("as a stream") };
    const ending = this.ended ? null : this.#inbox.dataEnding;
    if (ending !== null) this.#end(ending);
    return this.#ending;
  }

  cancel(): void {
    this.#shape ??= "chunks";
    if (!this.#readWhole) this.#drop("clean");
  }

  released(): void {
    if (!this.ended) this.#owner.bodyChanged();
  }

  get #readWhole(): boolean {
    return this.#shape === "text" || this.#shape === "bytes";
  }

  #drop(ending: Ending): void {
    if (this.ended) return;
    this.#inbox.skipMessage();
    this.#end(ending);
  }

  #end(ending: Ending): void {
    this.#ending = ending;
    this.#owner.bodyChanged();
  }
}

function used(how: string): TypeError {
  return new TypeError(`Cannot read the message ${how}: its body is in use, or was read already`);
}
