import type { Relay } from "./relay.ts";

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
  readonly relay: Pick<Relay, "active" | "patience">;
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

/** What a connection is waiting for. Each has a deadline of its own. */
export type Wait =
  /** A sign of life from the peer, and its next message. */
  | "life"
  /** The program's last sends, before we answer a CLOSE or a bad frame. */
  | "grace"
  /** The rest of a pipe into `writable`, whose source has ended. */
  | "pipe"
  /** Our CLOSE to leave, and the peer's to come. */
  | "close"
  /** A failure's CLOSE to leave. */
  | "failureClose"
  /** The peer to end TCP. */
  | "hangUp"
  /** The rest of the input, after a failed write. */
  | "rest";

/** What has come due. An action keeps the connection, and a timeout ends it. */
type Action = "ping" | "pong" | "discard" | "stopWaiting";
export type Timeout = "silent" | "blocked" | "late";
export type Expiry = Action | "graceOver" | "idle" | Timeout;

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
 */
export class Deadlines {
  readonly #times: Times;
  readonly #facts: Facts;
  readonly #openedAt: number;
  #failed = false;
  /** The start of the wait, or the latest progress in it. */
  #since: number;
  /** Since when no read has been pending, or Infinity while one is. */
  #pausedSince = Infinity;
  /** The reader's count when we last looked. */
  #taken = 0;
  /** How many bytes have put this wait off. */
  #spent = 0;
  /** When the slowest peer that we allow for will have read all that we wrote. */
  #drainedAt = 0;
  #stopWaitingAt = Infinity;
  /** When `idleTimeout` is due or, while no read is pending, how much of it is left. */
  #idle: number;
  #lastPingAt: number;
  /** When the first PING since the peer's last sign of life was sent, or Infinity. */
  #pingedAt = Infinity;
  /** Whether that PING waits behind a write or a frame. Its timeout starts again after that. */
  #pingHeld = false;
  #pings = 0;

  /** For reading only. */
  wait: Wait = "life";

  constructor(times: Times, facts: Facts, now: number) {
    this.#times = times;
    this.#facts = facts;
    this.#openedAt = this.#since = this.#lastPingAt = now;
    this.#idle = now + times.idleTimeout;
  }

  begin(wait: Wait, failed: boolean, now: number): void {
    this.#failed = failed;
    this.#since = now;
    if (wait === this.wait) return;
    this.wait = wait;
    this.#spent = 0;
    this.#readerTook();
    if (this.#paused) this.#pausedSince = now;
  }

  /** Whether data that we wrote may still be on its way, unseen, in the kernel. */
  underWay(now: number): boolean {
    return now < this.#drainedAt;
  }

  /** Whether nothing has come since keep-alive's first PING. */
  get afterFirstPing(): boolean {
    return this.#pings === 1 && this.#pingedAt !== Infinity;
  }

  /** How long the peer may go without progress while we close. */
  closeLimit(): number {
    return Math.max(this.#times.closeTimeout, this.#relayPatience());
  }

  /** A read has brought bytes. No other is pending until they are decoded. */
  onBytes(size: number, now: number): void {
    const { wait } = this;
    if (wait === "life") {
      this.#since = this.#pausedSince = now;
      this.#pingedAt = Infinity;
      this.#pingHeld = false;
      this.#idle -= now;
    } else if (wait !== "grace") {
      this.#pausedSince = now;
      this.#readerTook();
      if (wait !== "pipe") this.#spent += size;
      // Our CLOSE may be behind that data, and a peer that talks is likely to be reading it.
      if (this.underWay(now) && (wait !== "hangUp" || this.#failed)) this.#since = now;
    }
  }

  onListening(now: number, hadData: boolean): void {
    if (this.wait === "life" || this.wait === "rest") this.#since = now;
    else if (this.wait === "close") this.#leaveOutReaderTime(now);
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
    // A small write succeeds whether or not the peer lives, so it counts only while we cannot hear.
    const open = this.wait === "life";
    if (open ? bulk || this.#pausedSince !== Infinity : this.#helpsClosing(size, bulk)) {
      this.#since = now;
      this.#pingedAt = Infinity;
      this.#pingHeld = false;
    }
    return held || !open;
  }

  /** Unread data has stopped the socket, or the reader has left while it does. */
  onStall(now: number): void {
    if (this.wait !== "life" || this.#facts.server !== null) return;
    this.#since = now;
    this.#readerTook();
  }

  /** The program wants to leave its block: an upload may keep it for `closeTimeout`. */
  leave(now: number): void {
    this.#stopWaitingAt = Math.min(this.#stopWaitingAt, now + this.#times.closeTimeout);
  }

  /** When `expire` should be called next. */
  next(): number {
    const whileOpen = this.wait === "life" ? Math.min(this.#pingAt(), this.#idleAt()) : Infinity;
    return Math.min(this.#stopWaitingAt, this.#readerDeadline(), this.#peerDeadline(), whileOpen);
  }

  /** Returns one thing that is due, or null. */
  expire(now: number): Expiry | null {
    const { sender, relay } = this.#facts;
    if (now >= this.#stopWaitingAt) {
      this.#stopWaitingAt = Infinity;
      if (sender.uploading) return "stopWaiting";
    }
    switch (this.wait) {
      case "life":
        return this.#paused ? this.#expireWhilePaused(now) : this.#expireWhileListening(now);
      case "grace":
      case "pipe":
        if (now < this.#peerDeadline()) return null;
        // A relay that gives up on a stalled end cuts its data short, which a CLOSE would hide.
        return relay.active && sender.writing && !this.#failed ? "late" : "graceOver";
      case "close":
        this.#leaveOutReaderTime(now);
        if (now < this.#readerDeadline()) break;
        // The peer's CLOSE may be just behind what we now drop.
        this.#since = Math.max(this.#since, now + this.#brief(GRACE_MS) - this.closeLimit());
        return "discard";
      case "rest":
        if (this.#paused && this.#readerTook()) this.#since = now;
    }
    return now >= this.#peerDeadline() ? "late" : null;
  }

  #expireWhileListening(now: number): Expiry | null {
    if (now >= this.#idleAt()) return "idle";
    if (now >= this.#peerDeadline()) return "silent";
    if (now < this.#pingAt()) return null;
    this.#lastPingAt = now;
    this.#pings++;
    if (this.#pingedAt === Infinity) {
      const { sender: { inFrame, writing }, inbox, server } = this.#facts;
      this.#pingHeld = inFrame || writing;
      // No PING fits inside our own frame, and it is the program that keeps that open.
      // But a client that has stopped inside its message may be what an echo is waiting for.
      const stopped = server !== null && inbox.decoder.position() !== null;
      if (writing || !inFrame || stopped) this.#pingedAt = now;
    }
    return "ping";
  }

  #expireWhilePaused(now: number): Expiry | null {
    const { inbox, sender, server } = this.#facts;
    // A server waits for no client. Elsewhere, a program that reads may yet end the blockage.
    const mayEnd = server === null && (this.#readerTook() || inbox.readers.state === "attached");
    if (mayEnd || !inbox.full || !sender.writing) this.#since = now;
    if (now >= this.#peerDeadline()) return "blocked";
    if (now >= this.#pingAt()) {
      this.#lastPingAt = now;
      return "ping";
    }
    if (now < this.#readerDeadline()) return null;
    this.#pausedSince = now;
    return "pong";
  }

  /** When the wait for the peer, or in a grace for the program, is over. */
  #peerDeadline(): number {
    const { closeTimeout, keepAlive } = this.#times, since = this.#since;
    const { inbox, sender, relay } = this.#facts;
    switch (this.wait) {
      case "life":
        if (keepAlive === null) return Infinity;
        return (this.#paused ? since + keepAlive.interval : this.#pingedAt) + keepAlive.timeout;
      case "grace":
        // It is the peer that keeps the program waiting here.
        if (sender.writing && !this.#failed && (relay.active || this.#answering())) {
          return since + this.closeLimit();
        }
        if (inbox.readers.state !== "none") return since + GRACE_MS;
        // What came with the 101 is there before any reader can be.
        return inbox.backlog.hasData ? this.#openedAt + GRACE_MS : since;
      case "pipe":
        return since + this.closeLimit();
      case "close":
        // While we hold the socket back, it is the reader's deadline that counts.
        return inbox.full && this.#spent <= ALLOWANCE ? Infinity : since + this.closeLimit();
      case "failureClose":
        return since + (relay.active ? this.closeLimit() : this.#brief(FAILURE_CLOSE_MS));
      case "hangUp":
        return since + Math.max(this.#brief(HANG_UP_MS), this.#failed ? this.#relayPatience() : 0);
      case "rest":
        return since + (this.#paused ? closeTimeout : GRACE_MS);
    }
  }

  /** When to act on unread data that stops the socket: with a PONG, or by dropping the rest. */
  #readerDeadline(): number {
    const { closeTimeout, keepAlive } = this.#times, { inbox, relay } = this.#facts;
    if (this.wait === "life") return this.#pausedSince + (keepAlive?.interval ?? Infinity);
    // In a relay, the other connection's deadlines watch over the reader.
    if (this.wait !== "close" || !inbox.full || relay.active) return Infinity;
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

  /** Whether a write puts off the deadline of a connection that is ending. */
  #helpsClosing(size: number, bulk: boolean): boolean {
    if (this.wait !== "grace" && this.wait !== "pipe") return true;
    if (this.#failed || (this.#spent += size) > ALLOWANCE) return false;
    const { sender, relay } = this.#facts;
    return relay.active ||
      (bulk || sender.inMessage) && (this.wait === "pipe" || this.#answering());
  }

  /** Moves the close deadline on by the time in which a reader at work has kept us from listening. */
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

  /** Whether our sends may be a reader's answers to what it has yet to read. */
  #answering(): boolean {
    const { inbox: { backlog, readers: { state } }, sender } = this.#facts;
    return backlog.hasData && !sender.uploading && (state === "attached" || state === "polling");
  }

  #relayPatience(): number {
    const { keepAlive } = this.#times, { relay, sender } = this.#facts;
    const limit = keepAlive && keepAlive.interval + keepAlive.timeout;
    return relay.patience(this.#drainedAt - this.#since, sender.writing, limit);
  }

  #brief(limit: number): number {
    return Math.min(limit, this.#times.closeTimeout);
  }
}
