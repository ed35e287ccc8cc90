import { encodeClose } from "../../frame/close.ts";
import { CONTROL, metaOf } from "../../frame/meta.ts";
import type { StreamReader } from "./reader_slot.ts";
import type { Session } from "../session.ts";

/**
 * The source of `readable`. It gives one chunk for each read and queues none: an error would drop
 * them, and another way of receiving could not get at them.
 */
export class ReadableSource implements StreamReader {
  readonly stream: ReadableStream<Uint8Array>;
  readonly #session: Session;
  readonly #skipped: number;
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  #wanted = false;
  #done = false;

  constructor(session: Session, controlFrames: boolean) {
    this.#session = session;
    this.#skipped = controlFrames ? 0 : CONTROL;
    this.stream = new ReadableStream({
      start: (controller) => void (this.#controller = controller),
      pull: () => {
        this.#wanted = true;
        this.#serve();
      },
      cancel: () => {
        this.#done = true;
        session.close(encodeClose(1000));
        session.inbox.discard();
        return session.settled();
      },
    }, { highWaterMark: 0 });
    session.readers.addStream(this);
  }

  lock(): ReadableStreamDefaultReader {
    this.#wanted = false;
    return this.stream.getReader();
  }

  wake(): void {
    // Releasing the lock withdraws a pending read.
    if (!this.stream.locked) this.#wanted = false;
    this.#serve();
  }

  #serve(): void {
    const { inbox } = this.#session;
    while (this.#wanted && !this.#done) {
      const chunk = inbox.take(true);
      if (chunk === null) break;
      if (metaOf(chunk).flags & this.#skipped) continue;
      this.#wanted = false;
      return this.#controller.enqueue(chunk);
    }
    if (inbox.outcome === null || inbox.unread > 0 || this.#done) return;
    this.#done = true;
    const failure = inbox.dataFailure();
    if (failure === null) this.#controller.close();
    else this.#controller.error(failure.error);
  }
}
