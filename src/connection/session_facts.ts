import type { Facts } from "./lifecycle/facts.ts";
import type { Inbox } from "./receive/inbox.ts";
import type { Outbox } from "./send/outbox.ts";
import type { Sender } from "./send/sender.ts";

interface Parts {
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly sender: Sender;
  readonly pipedTo: Parts | null;
}

/** The lifecycle's read-only view of a session. */
export class SessionFacts implements Facts {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get reader(): Facts["reader"] {
    return this.#parts.inbox.readers.state;
  }

  get taken(): number {
    return this.#parts.inbox.backlog.taken;
  }

  get dataBytes(): number {
    return this.#parts.inbox.dataBytes;
  }

  get unread(): boolean {
    return this.#parts.inbox.backlog.hasData;
  }

  get full(): boolean {
    return this.#parts.inbox.full;
  }

  get position(): string | null {
    return this.#parts.inbox.decoder.position();
  }

  get writing(): boolean {
    return this.#parts.outbox.writing;
  }

  get inFrame(): boolean {
    return this.#parts.sender.inFrame;
  }

  get inMessage(): boolean {
    return this.#parts.sender.inMessage;
  }

  get uploading(): boolean {
    return this.#parts.sender.uploading;
  }

  get relaying(): boolean {
    const { pipedTo } = this.#parts;
    return pipedTo !== null && pipedTo !== this.#parts && pipedTo.pipedTo === this.#parts;
  }
}
