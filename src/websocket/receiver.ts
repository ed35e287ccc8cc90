import { MessageReader, type Request } from "../connection/receive/message_reader.ts";
import type { Session } from "../connection/session.ts";
import type { Bytes } from "../internal/bytes.ts";
import { queueQuickTask } from "../internal/scheduler.ts";

/**
 * Delivers each message in a task of its own. It takes the next only after that, so a slow program
 * slows the server. The inbox gives none while the event loop is overdue.
 */
export class Receiver implements Request {
  readonly want = "own";
  readonly #session: Session;
  readonly #reader: MessageReader;
  readonly #deliver: (message: string | Bytes) => void;
  readonly #ended: () => void;
  /** Whether all that we have taken is delivered, and we wait for more or have seen the end. */
  #caughtUp = false;

  constructor(session: Session, deliver: (message: string | Bytes) => void, ended: () => void) {
    this.#session = session;
    this.#reader = new MessageReader(session.inbox);
    this.#reader.begin("messages", true);
    this.#deliver = deliver;
    this.#ended = ended;
  }

  /** Whether the server's CLOSE has come, and all before it is delivered. */
  get sawClose(): boolean {
    const { life, inbox } = this.#session;
    return life.peerClose !== null && this.#caughtUp && !inbox.backlog.hasData;
  }

  start(): void {
    queueQuickTask(this.#next);
  }

  resolve(message: string | Bytes | null): void {
    this.#caughtUp = message === null;
    queueQuickTask(message === null ? this.#ended : () => this.#dispatch(message));
  }

  /** The session's `closed` has the error. */
  reject(): void {
    this.resolve(null);
  }

  readonly #next = (): void => {
    const message = this.#reader.poll(this.want) as string | Bytes | null;
    if (message !== null) return this.#dispatch(message);
    this.#caughtUp = true;
    this.#reader.request(this);
  };

  #dispatch(message: string | Bytes): void {
    this.#deliver(message);
    queueQuickTask(this.#next);
  }
}
