// The readers of chunks: `perform`, `recv` and `readable`.

import type { CloseInfo } from "../../frame/close.ts";
import { createMeta, type FrameMeta } from "../../frame/meta.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { checkBytes, checkFunction } from "../../internal/check.ts";
import { defer, DONE } from "../../internal/promises.ts";
import { ChunkFeed, type ChunkOrigin } from "../../streams/chunk_feed.ts";
import { ChunkStream } from "../../streams/chunk_stream.ts";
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
    checkFunction("Cannot perform: the sink", sink);
    this.#inbox = inbox;
    this.#sink = sink;
    this.#borrows = reuseBuffer;
    inbox.readers.claim("perform", this);
  }

  start(): Promise<CloseInfo> {
    // The sink never runs before `perform` has returned.
    DONE.then(() => this.wake());
    return this.#result.promise;
  }

  wake(): void {
    const inbox = this.#inbox;
    if (this.current === null && !this.#done) this.#drain();
    // An abort does not wait for the sink.
    const ending = this.current === null || inbox.givenUp !== null ? inbox.ending : null;
    if (ending === null || this.#done) return;
    this.#end();
    if (ending === "clean") this.#result.resolve(inbox.owner.closed);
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
    this.#inbox.owner.closed.then(reject, reject);
  }

  #end(): void {
    this.#done = true;
    this.#inbox.readers.release();
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null)?.then === "function";
}

/** Copies the next bytes of one frame into `buffer`, as `curl_ws_recv` does. */
export function recv(inbox: Inbox, buffer: Uint8Array): Promise<FrameMeta | null> {
  return new Promise((resolve, reject) => {
    checkBytes("Cannot receive: the buffer", buffer);
    const wake = (): void => {
      const meta = fill(inbox, buffer), ending = meta === null ? inbox.ending : "clean";
      if (ending === null) return;
      inbox.readers.release();
      if (ending === "clean") resolve(meta);
      else reject(ending.error);
    };
    inbox.readers.claim("recv", { wake });
    wake();
  });
}

function fill(inbox: Inbox, buffer: Uint8Array): FrameMeta | null {
  const batch = inbox.next(), size = buffer.length;
  if (batch === null) return size === 0 && inbox.atDecoder ? inbox.decoder.awaited() : null;
  const { meta } = batch, { flags, offset, bytesleft, len } = meta;
  if (len <= size) buffer.set(batch.read());
  else if (size > 0) buffer.set(batch.readStart(size));
  return len <= size ? meta : createMeta(flags, offset, bytesleft + len - size, size);
}

/** Makes `readable`. */
export function createReadable(
  inbox: Inbox,
  controlFrames: boolean,
  events: Pick<ChunkOrigin, "cancel" | "piped" | "inletOf">,
): ReadableStream<Bytes> {
  const { readers, backlog } = inbox;
  let wasMidMessage = false;
  const feed = new ChunkFeed({
    take(borrowed): Bytes | null {
      readers.useStream();
      const batch = controlFrames ? inbox.next() : inbox.nextData();
      if (batch === null) return null;
      wasMidMessage = backlog.midMessage;
      return borrowed ? batch.lend() : batch.take();
    },
    putBack: (chunk) => inbox.putBack(chunk, wasMidMessage),
    // Another reader may have left part of a message that this one has yet to give.
    ending: () => readers.holdsPart ? null : inbox.dataEnding,
    released: readers.onLeave,
    ...events,
  }, ChunkStream);
  readers.addStream(feed);
  feed.wake();
  return feed.stream;
}
