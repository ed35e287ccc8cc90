import { CONTROL, metaOf } from "../../frame/meta.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { ChunkStream } from "../../streams/chunk_stream.ts";
import type { Ending } from "./host.ts";
import type { Inbox } from "./inbox.ts";

/** A message whose payload is still to be read, from `streams()` or `nextStream()`. */
export interface StreamedMessage {
  /** What the sender said that it is. */
  readonly type: "text" | "binary";
  /** Its size in bytes, where it is one uncompressed frame; else null. */
  readonly length: number | null;
  /** Its chunks, which `wsMeta` describes. It errors if the message is cut or skipped. */
  readonly body: ReadableStream<Bytes>;
}

/** The stream of the message that is next in the inbox. */
export class Body {
  readonly stream: ReadableStream<Bytes>;
  readonly wake: () => void;
  readonly #inbox: Inbox;
  readonly #changed: (ended: boolean) => void;
  #ending: Ending | null = null;

  /** `changed` is called when the body ends, and before that when its lock is released. */
  constructor(inbox: Inbox, changed: (ended: boolean) => void) {
    this.#inbox = inbox;
    this.#changed = changed;
    const { stream, wake } = ChunkStream.over({
      take: () => this.#take(),
      ending: () => this.#ending ?? this.#cut(),
      cancel: () => this.#drop("clean"),
      released: () => this.#ending === null && changed(false),
    });
    this.stream = stream;
    this.wake = wake;
  }

  skip(why: string): void {
    this.#drop({ error: new TypeError(`Cannot read the message: it was skipped, since ${why}`) });
    this.wake();
  }

  #take(): Bytes | null {
    const inbox = this.#inbox;
    while (this.#ending === null) {
      const chunk = inbox.take(true);
      if (chunk === null) break;
      const { flags, endOfMessage } = metaOf(chunk);
      if (flags & CONTROL) continue;
      if (endOfMessage) this.#end("clean");
      return chunk;
    }
    return null;
  }

  /** The input cannot end cleanly inside a message. */
  #cut(): Ending | null {
    const ending = this.#inbox.dataEnding;
    if (ending !== null) this.#end(ending);
    return ending;
  }

  #drop(ending: Ending): void {
    if (this.#ending !== null) return;
    this.#inbox.skipMessage();
    this.#end(ending);
  }

  #end(ending: Ending): void {
    this.#ending = ending;
    this.#changed(true);
  }
}
