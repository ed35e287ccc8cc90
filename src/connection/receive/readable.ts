import type { Bytes } from "../../internal/bytes.ts";
import { ChunkFeed, type Inlet } from "../../streams/chunk_feed.ts";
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
  const { readers, host, backlog } = inbox;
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
    released: () => host.readerLeft(),
    ...events,
  }, ChunkStream);
  readers.addStream(feed);
  feed.wake();
  return feed.stream;
}
