import type { Facts, Times } from "./facts.ts";
import { IdleClock } from "./idle_clock.ts";
import { PingClock } from "./ping_clock.ts";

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

/** What has come due. The last four end the connection. */
export type Expiry =
  | "ping"
  | "pong"
  | "discard"
  | "stopWaiting"
  | "graceOver"
  | "idle"
  | "silent"
  | "deadlock"
  | "late";

const GRACE_MS = 250;
const FAILURE_CLOSE_MS = 1000;
const HANG_UP_MS = 200;
/** We assume that a peer reads at least 16 KiB a second, and that at most 16 MiB is under way. */
const BYTES_PER_MS = 16384 / 1000;
const MAX_UNDER_WAY = 16 * 1024 * 1024;
/** How many bytes may put off one deadline, so that an endless stream cannot do so for ever. */
const ALLOWANCE = 64 * 1024 * 1024;

/** The clocks of the lifecycle. They measure the peer: time that we or the program take is left out. */
export class Deadlines {
  readonly #times: Times;
  readonly #facts: Facts;
  readonly #pings: PingClock;
  readonly #idle: IdleClock;
  readonly #openedAt: number;
  #wait: Wait = "life";
  #failed = false;
  /** The start of the wait, or the latest progress in it. */
  #since: number;
  /** Since when reading has been paused, or null while a read is pending. */
  #pausedSince: number | null = null;
  /** The reader's count at `pausedSince`. */
  #taken = 0;
  /** How many bytes have put this wait off. */
  #spent = 0;
  /** When the slowest peer that we allow for will have read all that we wrote. */
  #drainedAt = 0;
  #stopWaitingAt = Infinity;

  constructor(times: Times, facts: Facts, now: number) {
    this.#times = times;
    this.#facts = facts;
    this.#pings = new PingClock(times.keepAlive, facts, now);
    this.#idle = new IdleClock(times.idleTimeout, facts, now);
    this.#openedAt = this.#since = now;
  }

  get wait(): Wait {
    return this.#wait;
  }

  begin(wait: Wait, failed: boolean, now: number): void {
    this.#failed = failed;
    this.#since = now;
    if (wait === this.#wait) return;
    this.#wait = wait;
    this.#spent = 0;
    this.#taken = this.#facts.taken;
    if (this.#pausedSince !== null) this.#pausedSince = now;
  }

  /** Whether data that we wrote may still be on its way, unseen, in the kernel. */
  underWay(now: number): boolean {
    return now < this.#drainedAt;
  }

  /** How long the peer may go without progress while we close. */
  closeLimit(): number {
    return Math.max(this.#times.closeTimeout, this.#relayLimit());
  }

  /** A read has brought bytes. We do not listen again until they are decoded. */
  heard(size: number, now: number): void {
    const wait = this.#wait;
    if (wait === "grace") return;
    this.#pausedSince = now;
    this.#taken = this.#facts.taken;
    if (wait === "life") {
      this.#since = now;
      this.#pings.sawLife();
      this.#idle.pause(now);
    } else {
      if (wait !== "pipe") this.#spent += size;
      // Our CLOSE may be behind that data, and a peer that talks is likely to be reading it.
      if (this.underWay(now) && (wait !== "hangUp" || this.#failed)) this.#since = now;
    }
  }

  listening(now: number): void {
    if (this.#wait === "life" || this.#wait === "rest") this.#since = now;
    else if (this.#wait === "close") this.#leaveOutReaderTime(now);
    this.#idle.resume(now);
    this.#pausedSince = null;
  }

  /**
   * The socket took `size` bytes of data. `bulk` says that they were many, or that more were waiting.
   * Returns whether `next` may have come nearer.
   */
  wrote(size: number, bulk: boolean, now: number): boolean {
    this.#drainedAt = Math.min(
      Math.max(this.#drainedAt, now) + size / BYTES_PER_MS,
      now + MAX_UNDER_WAY / BYTES_PER_MS,
    );
    const pingLeft = this.#pings.wrote(now);
    if (this.#isProgress(size, bulk)) {
      this.#since = now;
      this.#pings.sawLife();
    }
    return pingLeft || bulk || this.#wait !== "life";
  }

  /** The program wants to leave its block: an upload may keep it for `closeTimeout`. */
  leave(now: number): void {
    this.#stopWaitingAt = Math.min(this.#stopWaitingAt, now + this.#times.closeTimeout);
  }

  readerLeft(now: number): void {
    if (this.#wait === "life" && this.#pausedSince !== null) this.#since = now;
  }

  /** When `expire` should be called next. */
  next(): number {
    const whileOpen = this.#wait === "life"
      ? Math.min(this.#pingAt(), this.#idle.deadline)
      : Infinity;
    return Math.min(this.#stopWaitingAt, this.#readerDeadline(), this.#peerDeadline(), whileOpen);
  }

  /** Returns one thing that is due, or null. */
  expire(now: number): Expiry | null {
    if (now >= this.#stopWaitingAt) {
      this.#stopWaitingAt = Infinity;
      if (this.#facts.uploading) return "stopWaiting";
    }
    switch (this.#wait) {
      case "life":
        if (now >= this.#idle.deadline) return "idle";
        return this.#pausedSince === null
          ? this.#expireKeepAlive(now)
          : this.#expireWhilePaused(now);
      case "grace":
      case "pipe":
        if (now < this.#peerDeadline()) return null;
        // A relay that gives up on a stalled end cuts its data short, which a CLOSE would hide.
        return this.#facts.relaying && this.#facts.writing && !this.#failed ? "late" : "graceOver";
      case "close":
        this.#leaveOutReaderTime(now);
        if (now < this.#readerDeadline()) break;
        // The peer's CLOSE may be just behind what we now drop.
        this.#since = Math.max(this.#since, now + this.#brief(GRACE_MS) - this.closeLimit());
        return "discard";
      case "rest":
        if (this.#pausedSince !== null && this.#readerTook()) this.#since = now;
    }
    return now >= this.#peerDeadline() ? "late" : null;
  }

  #isProgress(size: number, bulk: boolean): boolean {
    const facts = this.#facts;
    switch (this.#wait) {
      case "life":
        // A small write succeeds whether or not the peer lives. It counts only while we would not
        // hear the answer to a PING.
        return bulk || this.#pausedSince !== null;
      case "grace":
      case "pipe":
        if (this.#failed || (this.#spent += size) > ALLOWANCE) return false;
        if (facts.relaying) return true;
        return (bulk || facts.inMessage) && (this.#wait === "pipe" || this.#answering());
      default:
        return true;
    }
  }

  /** When the wait for the peer, or in a grace for the program, is over. */
  #peerDeadline(): number {
    const { closeTimeout, keepAlive } = this.#times, facts = this.#facts, since = this.#since;
    switch (this.#wait) {
      case "life":
        if (keepAlive === null) return Infinity;
        if (this.#pausedSince !== null) return since + keepAlive.interval + keepAlive.timeout;
        return this.#pings.silentAt;
      case "grace":
        // It is the peer that keeps the program waiting here.
        if (facts.writing && !this.#failed && (facts.relaying || this.#answering())) {
          return since + this.closeLimit();
        }
        if (facts.reader !== "none") return since + GRACE_MS;
        // What came with the 101 is there before any reader can be.
        return facts.unread ? this.#openedAt + GRACE_MS : since;
      case "pipe":
        return since + this.closeLimit();
      case "close":
        // While we hold the socket back, it is the reader's deadline that counts.
        return this.#holdsBack() && this.#spent <= ALLOWANCE ? Infinity : since + this.closeLimit();
      case "failureClose":
        return since + (facts.relaying ? this.closeLimit() : this.#brief(FAILURE_CLOSE_MS));
      case "hangUp":
        return since + Math.max(this.#brief(HANG_UP_MS), this.#failed ? this.#relayLimit() : 0);
      case "rest":
        return since + (this.#pausedSince === null ? GRACE_MS : closeTimeout);
    }
  }

  /** When to act on unread data that stops the socket: with a PONG, or by dropping the rest. */
  #readerDeadline(): number {
    if (this.#pausedSince === null) return Infinity;
    const { closeTimeout, keepAlive } = this.#times, { reader, relaying } = this.#facts;
    if (this.#wait === "life") return this.#pausedSince + (keepAlive?.interval ?? Infinity);
    // In a relay, the other connection's deadlines watch over the reader.
    if (this.#wait !== "close" || !this.#holdsBack() || relaying) return Infinity;
    const patience = reader === "attached" ? Infinity : reader === "polling" ? GRACE_MS : 0;
    return this.#pausedSince + Math.min(patience, closeTimeout / 2);
  }

  #pingAt(): number {
    return this.#pings.pingAt(this.#pausedSince === null ? this.#since : Infinity);
  }

  #expireKeepAlive(now: number): Expiry | null {
    if (now >= this.#pings.silentAt) return "silent";
    if (now < this.#pingAt()) return null;
    this.#pings.pinged(now);
    return "ping";
  }

  #expireWhilePaused(now: number): Expiry | null {
    const { full, writing, reader } = this.#facts;
    if (this.#readerTook() || !full || !writing || reader === "attached") this.#since = now;
    if (now >= this.#peerDeadline()) return "deadlock";
    if (now >= this.#pingAt()) {
      this.#pings.pingedUnheard(now);
      return "ping";
    }
    if (now < this.#readerDeadline()) return null;
    this.#pausedSince = now;
    return "pong";
  }

  /** The close clock stands still for the time that a reader at work has kept us from listening. */
  #leaveOutReaderTime(now: number): void {
    if (this.#pausedSince === null || !this.#readerTook()) return;
    if (this.#spent <= ALLOWANCE) this.#since += now - Math.max(this.#pausedSince, this.#since);
    this.#pausedSince = now;
  }

  /** Whether the reader has taken a chunk since this was last asked. */
  #readerTook(): boolean {
    const before = this.#taken;
    return (this.#taken = this.#facts.taken) !== before;
  }

  #holdsBack(): boolean {
    return this.#pausedSince !== null && this.#facts.full;
  }

  /** Whether our sends may be a reader's answers to what it has yet to read. */
  #answering(): boolean {
    const { unread, reader, uploading } = this.#facts;
    return unread && !uploading && (reader === "attached" || reader === "polling");
  }

  /** A relay cannot know how slowly its ends mean to read, so it gives up only where keep-alive would. */
  #relayLimit(): number {
    const { relaying, writing } = this.#facts, { keepAlive } = this.#times;
    if (!relaying) return 0;
    const underWay = this.#drainedAt - this.#since;
    if (keepAlive === null) return underWay;
    // A blocked write proves that data is under way, to an end slower than we assume too.
    return Math.min(writing ? Infinity : underWay, keepAlive.interval + keepAlive.timeout);
  }

  #brief(limit: number): number {
    return Math.min(limit, this.#times.closeTimeout);
  }
}
