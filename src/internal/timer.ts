/** The longest delay that `setTimeout` keeps: about 25 days. Past it, a deadline is never. */
const MAX_DELAY = 2 ** 31 - 1;

type WithDeno = { Deno?: Record<"refTimer" | "unrefTimer", (id: number) => void> };

/** One timeout at a time: setting it replaces the last. */
export class Timer {
  #id: ReturnType<typeof setTimeout> | undefined;
  #ref = true;

  set(delay: number, action: () => void): void {
    this.clear();
    if (delay <= MAX_DELAY) this.#id = setTimeout(action, Math.ceil(delay));
    if (!this.#ref) this.#applyRef();
  }

  /** Sets whether this timeout, and each later one, keeps the process alive. */
  setRef(on: boolean): void {
    this.#ref = on;
    this.#applyRef();
  }

  clear(): void {
    if (this.#id !== undefined) clearTimeout(this.#id);
    this.#id = undefined;
  }

  /** A timer is an object in Node and Bun, and a number in older versions of Deno. */
  #applyRef(): void {
    const id = this.#id as number | Partial<Record<"ref" | "unref", () => void>> | undefined;
    const method = this.#ref ? "ref" : "unref";
    if (typeof id === "number") (globalThis as WithDeno).Deno?.[`${method}Timer`](id);
    else id?.[method]?.();
  }
}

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
