import { nextTurn, overdue } from "../../internal/fairness.ts";

/** The clock is read about this often, and at least once in this many chunks. */
const LOOK_MS = 0.2;
const MAX_STRIDE = 64;

/** Stops a connection's decoding while the event loop is overdue. A clock costs as much as a chunk. */
export class Pacer {
  readonly #owner: { rested(): void };
  readonly #mayRest: boolean;
  #stride = 1;
  #left = 1;
  /** The time at the last look. */
  now = 0;
  resting = false;

  constructor(owner: { rested(): void }, mayRest: boolean) {
    this.#owner = owner;
    this.#mayRest = mayRest;
  }

  /** Whether to stop, rather than to work on one more chunk. The owner is told when to go on. */
  stops(): boolean {
    return --this.#left < 0 && this.#look();
  }

  /** Notes the time after a wait, which says nothing about the cost of a chunk. */
  wake(now: number): void {
    this.now = now;
    this.#left = this.#stride;
    if (this.resting || this.#mayRest && overdue(now)) this.#rest();
  }

  /** Forgets how cheap chunks were, since the next ones go to other hands. */
  reset(): void {
    this.#stride = 1;
    this.#left = Math.min(this.#left, 1);
  }

  #look(): boolean {
    if (!this.resting) {
      const now = performance.now(), cheap = now - this.now < LOOK_MS;
      this.#stride = cheap ? Math.min(this.#stride * 2, MAX_STRIDE) : 1;
      this.wake(now);
    }
    this.#left--;
    return this.resting;
  }

  #rest(): void {
    this.#left = 0;
    if (this.resting) return;
    this.resting = true;
    nextTurn(() => {
      this.resting = false;
      this.now = performance.now();
      this.#left = this.#stride;
      this.#owner.rested();
    });
  }
}
