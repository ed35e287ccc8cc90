import { encodeClose } from "../../frame/close.ts";
import type { Data } from "../../frame/text.ts";
import { ignore } from "../../internal/error.ts";
import { DONE } from "../../internal/promises.ts";
import type { Inlet } from "../../streams/chunk_feed.ts";
import type { SendHost } from "./host.ts";
import type { Sender } from "./sender.ts";

/** Stands in `writable` for a chunk that went past it, and is not through yet. */
class Underway {
  constructor(readonly sent: Promise<void>) {}
}

/** The way past `writable`. Only `DONE` says that the sender has let go of the chunk. */
export function createInlet(sender: Sender): Inlet {
  return (chunk) => {
    const sent = sender.write(chunk, true);
    return sent === DONE ? null : new Underway(sent);
  };
}

/** Makes `writable`. */
export function createWritable(sender: Sender, host: SendHost): WritableStream<Data> {
  const failed = (error: unknown): never => {
    // The stream is dead after an error, so it can never finish its frame. Where the connection
    // could not have either, as after a failed write, failing it would only cut its input short.
    if (sender.inFrame && !sender.uploading && host.life.mayFill) host.fail(error);
    throw error;
  };
  return new WritableStream({
    start(controller) {
      // Ends a pipe whose source is idle.
      host.closed.catch((error) => controller.error(error));
    },
    write(chunk) {
      const sent = chunk instanceof Underway ? chunk.sent : sender.write(chunk);
      return sent === DONE ? undefined : sent.catch(failed);
    },
    async close() {
      if (sender.inFrame && !sender.uploading) {
        host.fail(new TypeError("Cannot close writable: its last frame is unfinished"));
      }
      host.close(encodeClose(1000));
      await host.closed;
    },
    abort(reason) {
      host.fail(reason ?? new DOMException("writable was aborted", "AbortError"));
      return host.closed.then(ignore, ignore);
    },
  });
}
