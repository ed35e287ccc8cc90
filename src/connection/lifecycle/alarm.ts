import { Timer } from "../../internal/timer.ts";

/** The most time that an event loop gets to catch up after a stall. */
const CATCH_UP_MS = 250;

/** Rings at a deadline that keeps moving. It may ring early: a deadline that moves on costs nothing. */
export class Alarm {
  readonly #timer = new Timer();
  readonly #owner: { ring(now: number): void };
  #at = Infinity;

  constructor(owner: { ring(now: number): void }) {
    this.#owner = owner;
  }

  set(at: number, now: number): void {
    if (at >= this.#at) return;
    this.#at = at = Math.max(at, now);
    this.#timer.set(at - now, () => {
      // After a stall, timers can run before the read that holds the peer's answer.
      const late = performance.now() - at;
      if (late > 2) this.#timer.set(Math.min(late, CATCH_UP_MS), () => this.#ring());
      else this.#ring();
    });
  }

  /** Sets whether it keeps the process alive. */
  setRef(on: boolean): void {
    this.#timer.setRef(on);
  }

  clear(): void {
    this.#timer.clear();
    this.#at = Infinity;
  }

  #ring(): void {
    const now = Math.max(performance.now(), this.#at);
    this.#at = Infinity;
    this.#owner.ring(now);
  }
}
