import { encodeClose } from "../../frame/close.ts";
import type { Failure } from "../../internal/promises.ts";
import { blocked, closeTimedOut, idle, silent } from "./errors.ts";
import type { Action, Event, Input, Output } from "./transitions.ts";

/** What the lifecycle may ask about a connection. Asking changes nothing. */
export interface Facts {
  readonly inbox: {
    /** `polling`: between two calls such as `recv`. `left`: there was a reader. `none`: never. */
    readonly readers: { readonly state: "attached" | "polling" | "left" | "none" };
    /** `taken` changes whenever the reader takes something. */
    readonly backlog: { readonly taken: number; readonly hasData: boolean };
    /** Whether unread data has stopped the socket. */
    readonly full: boolean;
    readonly decoder: { position(): string | null };
  };
  readonly sender: Readonly<Record<"writing" | "inFrame" | "inMessage" | "uploading", boolean>>;
  readonly relay: { readonly active: boolean };
  /** Set where the peer is a client of `serve`. */
  readonly server: object | null;
}

/** The options that set deadlines. */
export interface Times {
  readonly closeTimeout: number;
  readonly idleTimeout: number;
  readonly keepAlive: KeepAlive | null;
}

export type KeepAlive = Readonly<{ interval: number; timeout: number; steady: boolean }>;
type State = { input: Input; output: Output; failure: Failure | null; fallback: Failure | null };

/** What a connection is waiting for. Each has a deadline of its own. */
function waitOf({ input, output, failure }: State) {
  // A sign of life from the peer, and its next message.
  if (output === "open") return "life";
  // The rest of the input, after a failed write.
  if (output === "broken") return "rest";
  // The rest of a pipe into `writable`; or the program's last sends, before we answer the peer.
  if (output === "closeDue") return input === "open" ? "pipe" : "grace";
  // The peer to end TCP.
  if (output === "closed" && input !== "open") return "hangUp";
  // Our CLOSE to leave, and the peer's to come. A failure does not wait for the peer's.
  return failure === null ? "close" : "failureClose";
}

const GRACE_MS = 250;
const FAILURE_CLOSE_MS = 1000;
const HANG_UP_MS = 200;
/** We assume that a peer reads at least 16 KiB a second, and that at most 16 MiB is under way. */
const BYTES_PER_MS = 16384 / 1000;
const MAX_UNDER_WAY_MS = 16 * 1024 * 1024 / BYTES_PER_MS;
/** How many bytes may put off one deadline, so that an endless stream cannot do so for ever. */
const ALLOWANCE = 64 * 1024 * 1024;

/**
 * The deadlines of a connection. They measure the peer: time that we or the program take is left out.
 * Reads and writes only store their times here. The timer asks `expire` what those mean.
 *
 * We are "paused" from the end of one read to the start of the next. A pause is long only if the
 * program leaves much data unread, and we cannot hear the peer during it.
 */
export class Deadlines {
  readonly #state: Readonly<State>;
  readonly #times: Times;
  readonly #facts: Facts;
  readonly #openedAt: number;
  #wait: ReturnType<typeof waitOf> = "life";
  /** The start of the wait, or the latest progress in it. */
  #since: number;
  /** When the pause began, or Infinity while a read is pending. */
  #pausedSince = Infinity;
  /** The backlog's `taken` when we last looked. */
  #taken = 0;
  /** How much of `ALLOWANCE` this wait has used. */
  #spent = 0;
  /** When the slowest peer that we allow for will have read all that we wrote. */
  #drainedAt = 0;
  #stopWaitingAt = Infinity;
  /** When `idleTimeout` is due. During a pause, how much of it is left. */
  #idle: number;
  #lastPingAt: number;
  /** When the first PING since the peer's last sign of life was sent, or Infinity. */
  #pingedAt = Infinity;
  /** Whether that PING waits behind a write or a frame. Its timeout starts again after that. */
  #pingHeld = false;
  #pings = 0;

  constructor(state: State, times: Times, facts: Facts, now: number) {
    this.#state = state;
    this.#times = times;
    this.#facts = facts;
    this.#openedAt = this.#since = this.#lastPingAt = now;
    this.#idle = now + times.idleTimeout;
  }

  /** Whether nothing has come since keep-alive's first PING. */
  get afterFirstPing(): boolean {
    return this.#pings === 1 && this.#pingedAt !== Infinity;
  }

  /** The state may have changed. A new `output` is progress, even if the wait stays the same. */
  onTransition(newOutput: boolean, now: number): void {
    const wait = waitOf(this.#state);
    if (newOutput) this.#since = now;
    if (wait === this.#wait) return;
    this.#wait = wait;
    this.#since = now;
    this.#spent = 0;
    this.#readerTook();
    if (this.#paused) this.#pausedSince = now;
  }

  /** A read has brought bytes. We are paused until they are decoded. */
  onBytes(size: number, now: number): void {
    const wait = this.#wait;
    if (wait === "life") {
      this.#since = this.#pausedSince = now;
      this.#pingedAt = Infinity;
      this.#pingHeld = false;
      this.#idle -= now;
    } else if (wait !== "grace") {
      this.#pausedSince = now;
      this.#readerTook();
      if (wait !== "pipe") this.#spent += size;
      // The peer cannot see our CLOSE before it has read our data. If some of that may be left, a
      // peer that sends is probably still working through it, so it gets more time.
      if (now < this.#drainedAt && (wait !== "hangUp" || this.#failed)) this.#since = now;
    }
  }

  /** The next read starts. `hadData` says that the last one had bytes of a message. */
  onListening(now: number, hadData: boolean): void {
    if (this.#wait === "life" || this.#wait === "rest") this.#since = now;
    else if (this.#wait === "close") this.#leaveOutReaderTime(now);
    this.#idle = now + (hadData ? this.#times.idleTimeout : this.#idle);
    this.#pausedSince = Infinity;
  }

  /**
   * The socket took `size` bytes of data. `bulk` says that they were many, or that more were waiting.
   * Returns whether `next` may have come nearer.
   */
  onWritten(size: number, bulk: boolean, now: number): boolean {
    const drainedAt = Math.max(this.#drainedAt, now) + size / BYTES_PER_MS, held = this.#pingHeld;
    this.#drainedAt = Math.min(drainedAt, now + MAX_UNDER_WAY_MS);
    if (held) {
      this.#pingHeld = this.#facts.sender.inFrame;
      this.#pingedAt = this.#pingHeld ? Infinity : now;
    }
    // The kernel takes a small write even if the peer is dead, so that is no sign of life. During
    // a pause we count it anyway, since we could not hear a better one.
    const open = this.#wait === "life";
    if (open ? bulk || this.#pausedSince !== Infinity : this.#helpsClosing(size, bulk)) {
      this.#since = now;
      this.#pingedAt = Infinity;
      this.#pingHeld = false;
    }
    return held || !open;
  }

  /** Unread data has stopped the socket, or the reader has left while it does. */
  onStall(now: number): void {
    // What the handler does gives a client of `serve` no more time.
    if (this.#wait !== "life" || this.#facts.server !== null) return;
    this.#since = now;
    this.#taken = this.#facts.inbox.backlog.taken;
  }

  /** The program disposes of the connection, or cancels. An upload may delay it by `closeTimeout`. */
  leave(now: number): void {
    this.#stopWaitingAt = Math.min(this.#stopWaitingAt, now + this.#times.closeTimeout);
  }

  /** When `expire` should be called next. */
  next(): number {
    const whileOpen = this.#wait === "life" ? Math.min(this.#pingAt(), this.#idleAt()) : Infinity;
    return Math.min(this.#stopWaitingAt, this.#readerDeadline(), this.#peerDeadline(), whileOpen);
  }

  /** Returns one thing that is due, or null. An event changes the state, and an action does not. */
  expire(now: number): Event | Action | null {
    const { sender, relay } = this.#facts, { output, fallback } = this.#state, wait = this.#wait;
    if (now >= this.#stopWaitingAt) {
      this.#stopWaitingAt = Infinity;
      if (sender.uploading) return "stopWaiting";
    }
    if (wait === "life") return this.#expireWhileOpen(now);
    if (wait === "close") this.#leaveOutReaderTime(now);
    if (wait === "rest" && this.#paused && this.#readerTook()) this.#since = now;
    if (now >= this.#readerDeadline()) {
      // The peer's CLOSE may be just behind the data that we now drop, so leave time to get to it.
      this.#since = Math.max(this.#since, now + this.#brief(GRACE_MS) - this.#closeLimit());
      return "discard";
    }
    if (now < this.#peerDeadline()) return null;
    if (wait === "rest") return { name: "inputEnded", cause: undefined };
    // A relay that is still writing has not passed all data on. A CLOSE would say that it had.
    if (output === "closeDue" && !(relay.active && sender.writing && !this.#failed)) {
      if (fallback !== null) return { name: "fail", error: fallback.error };
      return { name: "close", payload: encodeClose(1000) };
    }
    const sent = output === "closed", underWay = now < this.#drainedAt;
    return timedOut(closeTimedOut(this.#times.closeTimeout, this.#closeLimit(), sent, underWay));
  }

  #expireWhileOpen(now: number): Event | Action | null {
    const { inbox, sender, server } = this.#facts, reading = inbox.readers.state === "attached";
    if (this.#paused) {
      // We give up only if both directions are stuck. A program that reads may still free them,
      // but `serve` does not wait for that.
      const mayRecover = server === null && (this.#readerTook() || reading);
      if (mayRecover || !inbox.full || !sender.writing) this.#since = now;
    }
    const { idleTimeout, keepAlive } = this.#times;
    if (now >= this.#idleAt()) return { name: "fail", error: idle(idleTimeout), code: 1001 };
    if (now >= this.#peerDeadline()) {
      const { interval, timeout, steady } = keepAlive!;
      if (this.#paused) return timedOut(blocked(interval + timeout, reading));
      return timedOut(silent(steady ? 0 : interval, timeout, now < this.#drainedAt));
    }
    if (now >= this.#pingAt()) return this.#ping(now);
    if (now < this.#readerDeadline()) return null;
    this.#pausedSince = now;
    return "pong";
  }

  /** Starts the wait for an answer, unless one is running or we could not hear the answer. */
  #ping(now: number): Action {
    const { sender: { inFrame, writing }, inbox, server } = this.#facts;
    this.#lastPingAt = now;
    this.#pings++;
    if (this.#paused || this.#pingedAt !== Infinity) return "ping";
    this.#pingHeld = inFrame || writing;
    // No PING fits inside our own frame, so the peer is not to blame while that waits for the
    // program's data. But in an echo, that data is the rest of the client's own message.
    const clientStopped = server !== null && inbox.decoder.position() !== null;
    if (writing || !inFrame || clientStopped) this.#pingedAt = now;
    return "ping";
  }

  /** When the wait for the peer, or in a grace for the program, is over. */
  #peerDeadline(): number {
    const { closeTimeout, keepAlive } = this.#times, since = this.#since;
    const { inbox, sender, relay } = this.#facts;
    switch (this.#wait) {
      case "life":
        if (keepAlive === null) return Infinity;
        return (this.#paused ? since + keepAlive.interval : this.#pingedAt) + keepAlive.timeout;
      case "grace":
        // If the program's last sends wait for the socket, the delay is the peer's.
        if (sender.writing && !this.#failed && (relay.active || this.#answering())) {
          return since + this.#closeLimit();
        }
        if (inbox.readers.state !== "none") return since + GRACE_MS;
        // Data and a CLOSE may come with the handshake, before the program could start a reader.
        return inbox.backlog.hasData ? this.#openedAt + GRACE_MS : since;
      case "pipe":
        return since + this.#closeLimit();
      case "close":
        // While unread data stops the socket, we could not see a CLOSE. The reader's deadline runs.
        return inbox.full && this.#spent <= ALLOWANCE ? Infinity : since + this.#closeLimit();
      case "failureClose":
        return since + (relay.active ? this.#closeLimit() : this.#brief(FAILURE_CLOSE_MS));
      case "hangUp":
        return since + Math.max(this.#brief(HANG_UP_MS), this.#failed ? this.#relayPatience() : 0);
      case "rest":
        return since + (this.#paused ? closeTimeout : GRACE_MS);
    }
  }

  /** When to act on unread data that stops the socket: with a PONG, or by dropping the rest. */
  #readerDeadline(): number {
    const { closeTimeout, keepAlive } = this.#times, { inbox, relay } = this.#facts;
    if (this.#wait === "life") return this.#pausedSince + (keepAlive?.interval ?? Infinity);
    // A relay's reader writes to the other connection, whose own deadlines end a stall.
    if (this.#wait !== "close" || !inbox.full || relay.active) return Infinity;
    const { state } = inbox.readers;
    const patience = state === "attached" ? Infinity : state === "polling" ? GRACE_MS : 0;
    return this.#pausedSince + Math.min(patience, closeTimeout / 2);
  }

  #pingAt(): number {
    const { keepAlive } = this.#times, quietSince = this.#paused ? Infinity : this.#since;
    if (keepAlive === null) return Infinity;
    return Math.max(this.#lastPingAt, keepAlive.steady ? 0 : quietSince) + keepAlive.interval;
  }

  #idleAt(): number {
    return this.#paused ? Infinity : this.#idle;
  }

  get #paused(): boolean {
    return this.#pausedSince !== Infinity;
  }

  get #failed(): boolean {
    return this.#state.failure !== null;
  }

  /** Whether a write puts off the deadline of a connection that is ending. */
  #helpsClosing(size: number, bulk: boolean): boolean {
    if (this.#state.output !== "closeDue") return true;
    if (this.#failed || (this.#spent += size) > ALLOWANCE) return false;
    const { sender, relay } = this.#facts;
    return relay.active ||
      (bulk || sender.inMessage) && (this.#wait === "pipe" || this.#answering());
  }

  /** If the reader has worked during this pause, adds the pause's time to the close deadline. */
  #leaveOutReaderTime(now: number): void {
    if (!this.#paused || !this.#readerTook()) return;
    if (this.#spent <= ALLOWANCE) this.#since += now - Math.max(this.#pausedSince, this.#since);
    this.#pausedSince = now;
  }

  /** Whether the reader has taken a chunk since this was last asked. */
  #readerTook(): boolean {
    const before = this.#taken;
    return (this.#taken = this.#facts.inbox.backlog.taken) !== before;
  }

  /** Whether a reader still has messages to read, so that our sends may be answers to them. */
  #answering(): boolean {
    const { inbox: { backlog, readers: { state } }, sender } = this.#facts;
    return backlog.hasData && !sender.uploading && (state === "attached" || state === "polling");
  }

  /** How long the peer may go without progress while we close. */
  #closeLimit(): number {
    return Math.max(this.#times.closeTimeout, this.#relayPatience());
  }

  /** A relay waits while its peer may be reading our data, up to keep-alive's limit (relay.ts). */
  #relayPatience(): number {
    const { keepAlive } = this.#times, { relay, sender } = this.#facts;
    if (!relay.active) return 0;
    // A blocked write proves that data is under way, also to a peer that is slower than we assume.
    const needed = sender.writing && keepAlive ? Infinity : this.#drainedAt - this.#since;
    return Math.min(needed, keepAlive ? keepAlive.interval + keepAlive.timeout : Infinity);
  }

  /** A fixed wait is never longer than `closeTimeout`. */
  #brief(limit: number): number {
    return Math.min(limit, this.#times.closeTimeout);
  }
}

function timedOut(error: unknown): Event {
  return { name: "timedOut", error };
}
