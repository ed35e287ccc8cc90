import { CONTROL, metaOf } from "../../frame/meta.ts";
import type { Bytes } from "../../internal/bytes.ts";
import type { Inlet } from "../../streams/chunk_feed.ts";
import { ChunkStream } from "../../streams/chunk_stream.ts";
import type { Inbox } from "./inbox.ts";

export interface ReadableEvents {
  cancel(reason: unknown): Promise<void>;
  /** A pipe has started or, with null, is over. */
  piped(destination: WritableStream<Bytes> | null): void;
  inletOf(destination: WritableStream<Bytes>): Inlet | null;
}

/** Makes `readable`. */
export function createReadable(
  inbox: Inbox,
  controlFrames: boolean,
  events: ReadableEvents,
): ReadableStream<Bytes> {
  const { readers, host } = inbox, skipped = controlFrames ? 0 : CONTROL;
  let wasMidMessage = false;
  const { stream, wake } = ChunkStream.over({
    take(borrowed): Bytes | null {
      readers.useStream();
      wasMidMessage = inbox.midMessage;
      while (true) {
        const chunk = inbox.take(!borrowed);
        if (chunk === null || (metaOf(chunk).flags & skipped) === 0) return chunk;
      }
    },
    keep: () => inbox.keep(),
    putBack: (chunk) => inbox.putBack(chunk, wasMidMessage),
    // Another reader may have left part of a message that this one has yet to give.
    ending: () => readers.holder === null ? inbox.dataEnding : null,
    released: () => host.readerLeft(),
    ...events,
  });
  readers.addStream({
    wake,
    get locked(): boolean {
      return stream.locked;
    },
    lock: () => stream.getReader(),
  });
  wake();
  return stream;
}
