import { overdue } from "../../internal/fairness.ts";

/** Sends share a write for about this long. */
const BURST_MS = 1;
/** A frozen `Date` hides the time for at most this many sends. */
const MAX_UNTIMED = 256;

/** Tells a send that is part of a burst from one that comes after a pause. */
export class Burst {
  #since = 0;
  #date = 0;
  #untimed = 0;
  #wroteAt = 0;
  /** Whether sends have been coming one at a time, with pauses between them. */
  #sparse = false;
  /** Whether the latest send was close behind another. */
  active = false;

  /** Notes a send, perhaps `behind` a write. With `overdue`, the event loop needs its turn first. */
  note(behind: boolean): "joins" | "starts" | "overdue" {
    // It has left already, and a clock is dear just after a system call.
    if (this.#sparse && !behind) return "starts";
    this.#sparse = false;
    // The precise clock costs a fifth of a 1 KiB send, and this one half of that.
    const date = Date.now();
    this.active = true;
    if (date === this.#date && ++this.#untimed < MAX_UNTIMED) return "joins";
    this.#date = date;
    this.#untimed = 0;
    const now = performance.now();
    if (now - this.#since < BURST_MS) return "joins";
    this.active = false;
    if (overdue(now)) return "overdue";
    this.#since = now;
    return "starts";
  }

  /** Notes the end of a write. */
  wrote(now: number): void {
    this.#sparse = !this.active && now - this.#wroteAt >= BURST_MS && !overdue(now);
    this.#wroteAt = now;
  }
}
