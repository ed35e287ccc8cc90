import type { Facts } from "./facts.ts";

/** Measures `idleTimeout`: the time that we have listened for since the last byte of a message. */
export class IdleClock {
  readonly #timeout: number;
  readonly #facts: Facts;
  #since: number;
  /** Since when we have not been listening, or null while we are. */
  #pausedAt: number | null = null;
  #dataBytes = 0;

  constructor(timeout: number, facts: Facts, now: number) {
    this.#timeout = timeout;
    this.#facts = facts;
    this.#since = now;
  }

  get deadline(): number {
    return this.#pausedAt === null ? this.#since + this.#timeout : Infinity;
  }

  pause(now: number): void {
    this.#pausedAt = now;
  }

  /** All that was read is decoded, so it is known whether any of it was data. */
  resume(now: number): void {
    if (this.#pausedAt === null) return;
    const { dataBytes } = this.#facts;
    this.#since = dataBytes === this.#dataBytes ? this.#since + now - this.#pausedAt : now;
    this.#dataBytes = dataBytes;
    this.#pausedAt = null;
  }
}
