import type { Facts, KeepAlive } from "./facts.ts";

/** When keep-alive sends its next PING, and when the peer has been silent for too long after one. */
export class PingClock {
  readonly #keepAlive: KeepAlive | null;
  readonly #facts: Facts;
  #lastPingAt: number;
  /** When the first PING since the peer's last sign of life was sent, or null if none was. */
  #waitingSince: number | null = null;
  /** Whether that PING waits behind a write or a frame. Its timeout starts again after that. */
  #held = false;

  constructor(keepAlive: KeepAlive | null, facts: Facts, now: number) {
    this.#facts = facts;
    this.#keepAlive = keepAlive;
    this.#lastPingAt = now;
  }

  get silentAt(): number {
    return this.#waitingSince === null ? Infinity : this.#waitingSince + this.#keepAlive!.timeout;
  }

  /** `quietSince` is the start of the peer's silence, or Infinity while we cannot tell. */
  pingAt(quietSince: number): number {
    if (this.#keepAlive === null) return Infinity;
    const { interval, steady } = this.#keepAlive;
    return (steady ? this.#lastPingAt : Math.max(this.#lastPingAt, quietSince)) + interval;
  }

  /** Starts the timeout, unless an earlier PING has, or this one must wait for the program. */
  pinged(now: number): void {
    this.#lastPingAt = now;
    if (this.#waitingSince !== null) return;
    const { inFrame, writing } = this.#facts;
    this.#held = inFrame || writing;
    // No PING fits inside our own frame, and it is the program that keeps that open.
    if (writing || !inFrame) this.#waitingSince = now;
  }

  /** A PING has gone out whose answer we would not hear. */
  pingedUnheard(now: number): void {
    this.#lastPingAt = now;
  }

  sawLife(): void {
    this.#waitingSince = null;
    this.#held = false;
  }

  /** Returns whether that has started the timeout. */
  wrote(now: number): boolean {
    if (!this.#held) return false;
    this.#held = this.#facts.inFrame;
    this.#waitingSince = this.#held ? null : now;
    return !this.#held;
  }
}
