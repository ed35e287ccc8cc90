import { MessageReader, type Request } from "../connection/receive/message_reader.ts";
import type { Session } from "../connection/session.ts";
import type { Bytes } from "../internal/bytes.ts";
import { queueQuickTask, queueTask } from "./tasks.ts";

/** Small messages are taken a few at a time: decoding in a row is much faster than between tasks. */
const BATCH = { messages: 32, length: 65536 };
/** After listeners have spent this long on a batch, the event loop gets a turn. */
const SLOW_MS = 5;

/**
 * Delivers each message in a task of its own. It takes more only when those are through, so a slow
 * program slows the server. The inbox gives none while the event loop is overdue.
 */
export class Receiver implements Request {
  readonly #session: Session;
  readonly #reader: MessageReader;
  readonly #deliver: (message: string | Bytes) => void;
  readonly #ended: () => void;
  /** Messages that are taken, and how many of them are delivered. Null is the end. */
  #batch: (string | Bytes | null)[] = [];
  #delivered = 0;
  #length = 0;
  #began = 0;
  #asking = false;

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
    const delivered = this.#batch.length === 0 ? this.#asking : this.#batch[0] === null;
    return life.peerClose !== null && delivered && !inbox.hasData;
  }

  start(): void {
    this.#began = performance.now();
    queueQuickTask(this.#next);
  }

  resolve(first: string | Bytes | null): void {
    const batch = this.#batch;
    this.#asking = false;
    if (batch.length === 0) this.start();
    if (first === null) return void batch.push(null);
    // So that a reply to the last message leaves before we answer the server's CLOSE.
    this.#session.inbox.withheld = true;
    for (
      let message: string | Bytes | null = first;
      message !== null;
      message = this.#reader.poll()
    ) {
      this.#length += message.length;
      if (batch.push(message) >= BATCH.messages || this.#length >= BATCH.length) return;
    }
    this.#ask();
  }

  /** The session's `closed` has the error. */
  reject(): void {
    this.resolve(null);
  }

  readonly #next = (): void => {
    if (this.#delivered === this.#batch.length) {
      if (performance.now() - this.#began < SLOW_MS) return this.#refill();
      this.#began = Infinity;
      return queueTask(this.#next);
    }
    const message = this.#batch[this.#delivered++];
    if (message === null) return this.#ended();
    this.#deliver(message);
    queueQuickTask(this.#next);
  };

  #refill(): void {
    this.#batch = [];
    this.#delivered = this.#length = 0;
    this.#session.inbox.withheld = false;
    if (this.#asking) this.#reader.wake();
    else this.#ask();
  }

  #ask(): void {
    this.#asking = true;
    this.#reader.request(this);
  }
}
