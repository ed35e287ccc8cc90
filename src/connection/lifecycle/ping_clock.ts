import type { KeepAlive } from "./facts.ts";

/** When keep-alive sends its next PING, and when the peer has been silent for too long after one. */
export class PingClock {
  readonly #keepAlive: KeepAlive | null;
  #lastPingAt: number;
  /** When the first PING since the peer's last sign of life was sent, or null if none was. */
  #waitingSince: number | null = null;
  /** Whether that PING waits behind a write. Its timeout starts again when the write is through. */
  #held = false;

  constructor(keepAlive: KeepAlive | null, now: number) {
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

  pinged(now: number): void {
    this.#lastPingAt = now;
  }

  /** Starts the timeout, unless an earlier PING has. */
  startWaiting(held: boolean, now: number): void {
    if (this.#waitingSince !== null) return;
    this.#waitingSince = now;
    this.#held = held;
  }

  stopWaiting(): void {
    this.#waitingSince = null;
    this.#held = false;
  }

  wrote(now: number): void {
    if (this.#held) this.#waitingSince = now;
    this.#held = false;
  }
}
