// @ts-nocheck: tests have no types
// What one run shares: its clock, its trace, its faults and the promises that must settle.

export class World {
  trace = [];
  faults = [];
  /** The promises that have not settled, as { name }. */
  pending = new Set();
  /** Until when something other than keep-alive is known to happen. */
  #busyUntil = 0;
  #computed = 0;
  /** When the program last finished computing. */
  computedAt = -Infinity;

  constructor(clock) {
    this.clock = clock;
  }

  get now() {
    return this.clock.now;
  }

  /** How far a time may be off: timers are whole milliseconds, and computing makes them late. */
  get slack() {
    return 5 + 2 * this.#computed;
  }

  log(text) {
    this.trace.push([this.now, text]);
  }

  /** Records a fault unless `holds`. The run goes on. */
  check(holds, fault) {
    if (holds) return;
    this.faults.push(fault);
    this.log(`FAULT: ${fault}`);
  }

  /** Notes that data has moved. */
  moved() {
    this.#busyUntil = Math.max(this.#busyUntil, this.now);
  }

  sleep(ms) {
    this.#busyUntil = Math.max(this.#busyUntil, this.now + ms);
    return new Promise((resolve) => this.clock.after(ms, resolve));
  }

  /** Keeps the event loop waiting, a few times in a run. */
  compute(ms) {
    if (this.#computed >= 30) return;
    this.#computed += ms;
    this.clock.compute(ms);
    this.computedAt = this.now;
  }

  /** Resolves once nothing has moved for `ms`. */
  async quiet(ms) {
    this.moved();
    for (let left; (left = this.#busyUntil + ms - this.now) > 0;) {
      await new Promise((resolve) => this.clock.after(left, resolve));
    }
  }

  /** `promise` must settle. Resolves with { ok, value, error }. */
  watch(name, promise) {
    const entry = { name };
    this.pending.add(entry);
    const settled = (outcome) => (this.pending.delete(entry), outcome);
    return promise.then(
      (value) => settled({ ok: true, value }),
      (error) => settled({ ok: false, error }),
    );
  }
}

export const describe = ({ ok, value, error }) =>
  ok ? `resolves${value?.code ? ` with ${value.code}` : ""}` : `rejects: ${error?.message}`;
