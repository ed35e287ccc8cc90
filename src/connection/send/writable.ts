import { encodeClose } from "../../frame/close.ts";
import type { Data } from "../../frame/text.ts";
import { ignore } from "../../internal/error.ts";
import { DONE } from "../../internal/promises.ts";
import type { Inlet } from "../../streams/chunk_feed.ts";
import type { Owner } from "../lifecycle/owner.ts";
import type { Sender } from "./sender.ts";

/** A pipe writes this to `writable`, to wait for a chunk that it gave to the sender directly. */
class Underway {
  constructor(readonly sent: Promise<void>) {}
}

/** Lets a pipe skip `writable`. `more` says whether another chunk is at hand. */
export function createInlet(sender: Sender, more: () => boolean): Inlet {
  return (chunk) => {
    const sent = sender.write(chunk, more());
    // Only `DONE` says that the sender has let go of the chunk.
    return sent === DONE ? null : new Underway(sent);
  };
}

/** Makes `writable`. */
export function createWritable(sender: Sender, owner: Owner): WritableStream<Data> {
  const failed = (error: unknown): never => {
    // The stream is dead after an error, so it can never finish its frame. Where the connection
    // could not have either, as after a failed write, failing it would only cut its input short.
    if (sender.inFrame && !sender.uploading && owner.life.mayFill) owner.fail(error);
    throw error;
  };
  return new WritableStream({
    start(controller) {
      // Ends a pipe whose source is idle.
      owner.closed.catch((error) => controller.error(error));
    },
    write(chunk) {
      const sent = chunk instanceof Underway ? chunk.sent : sender.write(chunk);
      return sent === DONE ? undefined : sent.catch(failed);
    },
    async close() {
      if (sender.inFrame && !sender.uploading) {
        owner.fail(new TypeError("Cannot close writable: its last frame is unfinished"));
      }
      owner.close(encodeClose(1000));
      await owner.closed;
    },
    abort(reason) {
      owner.fail(reason ?? new DOMException("writable was aborted", "AbortError"));
      return owner.closed.then(ignore, ignore);
    },
  });
}
