import { encodeClose } from "../../frame/close.ts";
import type { Session } from "../session.ts";

/** Makes `writable`. */
export function createWritable(session: Session): WritableStream<string | Uint8Array> {
  const { sender } = session;
  return new WritableStream({
    start(controller) {
      // Ends a pipe whose source is idle.
      session.closed.catch((error) => controller.error(error));
    },
    write: (chunk) =>
      sender.write(chunk).catch((error) => {
        // The stream is dead after an error, so it can never finish its frame.
        if (sender.inFrame && !sender.uploading) session.fail(error);
        throw error;
      }),
    async close() {
      if (sender.inFrame && !sender.uploading) {
        session.fail(new TypeError("Cannot close writable: its last frame is unfinished"));
      }
      session.close(encodeClose(1000));
      await session.closed;
    },
    abort(reason) {
      session.fail(reason ?? new DOMException("writable was aborted", "AbortError"));
      return session.settled();
    },
  });
}
