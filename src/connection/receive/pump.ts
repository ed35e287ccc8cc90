import { atEndOfTurn, type TurnListener } from "../../internal/end_of_turn.ts";
import { TransferError } from "../../internal/error.ts";
import { DONE } from "../../internal/promises.ts";
import { Timer } from "../../internal/timer.ts";
import { LINGER_BYTES, type Wire } from "../../transport/wire.ts";
import type { Inbox } from "./inbox.ts";
import type { Pacer } from "./pacer.ts";

/** The end of this turn, a reader at work, room in the backlog, or the event loop. */
type Wait = "turn" | "reader" | "room" | "rest";

/** How long reading ahead waits for a reader that is at work. */
const READER_MS = 1;

/** Decides when to read the socket. The reader is first at each read, and the backlog gets the rest. */
export class Pump implements TurnListener {
  readonly #wire: Wire;
  readonly #inbox: Inbox;
  readonly #pacer: Pacer;
  #timer: Timer | null = null;
  /** How many bytes came after decoding had ended. */
  #trailing = 0;
  /** The reader's count before the latest read. */
  #taken = 0;

  /** What the next read waits for, or null while one is pending or none will come. */
  waitsFor: Wait | null = null;
  bytesReceived = 0;

  constructor(wire: Wire, inbox: Inbox, pacer: Pacer) {
    this.#wire = wire;
    this.#inbox = inbox;
    this.#pacer = pacer;
  }

  read(now: number): void {
    this.waitsFor = null;
    this.#inbox.host.listening(now);
    this.#wire.read(this.#inbox.decoder.midMessage).then(this.#received, this.#ended);
  }

  /** Goes on, if we wait for `what` or, without it, for anything but the end of this turn. */
  proceed(what = this.waitsFor): void {
    if (what !== this.waitsFor || what === null || what === "turn") return;
    this.#pacer.wake(performance.now());
    if (what === "reader") this.#timer?.clear();
    this.#waitForTurn();
  }

  /** By now all connections that this turn woke have sent their answers, on warm caches. */
  turnEnded(): void {
    const inbox = this.#inbox;
    if (inbox.backlog.taken === this.#taken || !inbox.readerHasWork) return this.#readAhead();
    // A reader that has begun on this read may soon be back, which spares the backlog a copy.
    this.waitsFor = "reader";
    (this.#timer ??= new Timer()).set(READER_MS, () => {
      this.#pacer.wake(performance.now());
      this.#readAhead();
    });
  }

  readonly #received = (bytes: Uint8Array | null): void => {
    if (bytes === null) return this.#ended(undefined);
    const { host, decoder, backlog, readers } = this.#inbox, now = performance.now();
    host.heard(bytes.length, now);
    if (!host.life.mayDecode) {
      this.#wire.reclaim();
      if ((this.#trailing += bytes.length) <= LINGER_BYTES) this.read(now);
      return;
    }
    this.#pacer.wake(now);
    this.bytesReceived += bytes.length;
    decoder.feed(bytes);
    backlog.beginRead(bytes);
    this.#taken = backlog.taken;
    readers.wake();
    this.#waitForTurn();
  };

  readonly #ended = (cause: unknown): void => {
    const { host } = this.#inbox;
    if (cause instanceof TransferError) host.fail(cause);
    else host.report({ name: "inputEnded", cause });
  };

  #waitForTurn(): void {
    this.waitsFor = "turn";
    // A platform may deliver a flood within one turn, and cannot be slowed.
    if (this.#wire.platform) DONE.then(() => this.turnEnded());
    else atEndOfTurn(this);
  }

  #readAhead(): void {
    const inbox = this.#inbox;
    const { backlog } = inbox, before = backlog.pieces;
    this.waitsFor = null;
    if (inbox.readAhead()) {
      if (backlog.endRead()) this.#wire.reclaim();
      this.read(this.#pacer.now);
    } else {
      this.waitsFor = this.#pacer.resting ? "rest" : "room";
      if (inbox.full) inbox.host.stalled();
    }
    if (backlog.pieces <= before) return;
    this.#pacer.reset();
    // A reader may have asked while a message was being skipped.
    inbox.readers.wake();
  }
}
