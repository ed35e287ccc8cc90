// @ts-nocheck: tests have no types
// Time that passes only when nothing else can run, so a test of an hour takes a millisecond and
// gives the same result on any machine. Real I/O is not waited for: use virtual_net.ts.

import { setImmediate as realImmediate } from "node:timers";

/** Lets all microtasks run, and reports the rejections that they left unhandled. */
const realTurn = () => new Promise((resolve) => realImmediate(resolve));

const DAY = 24 * 3600 * 1000;
/** How many turns, and looks at the clock, may come with no time passing. */
const MAX_WORK = 5_000_000;

/**
 * Modules keep times from one clock to the next, so each starts after the last. Whole starts of
 * this size also round fractions of a millisecond alike.
 */
let nextStart = 2 ** 36;

class VirtualClock {
  #start = nextStart;
  #now = nextStart;
  #serial = 0;
  #work = 0;
  /** The last one is due first. */
  #timers = [];
  #immediates = [];

  /** The milliseconds since this clock started. */
  get now() {
    return this.#now - this.#start;
  }

  /** How many timers are set through the globals. Those of `after` do not count. */
  get timers() {
    return this.#timers.filter((timer) => timer.id !== 0).length;
  }

  /** Passes time as computing does: nothing else runs meanwhile. */
  compute(ms) {
    this.#now += ms;
  }

  /** Calls back in `ms`, or at the next turn for 0. For what stands outside the process. */
  after(ms, callback) {
    if (ms === 0) this.#immediates.push(callback);
    else this.#insert({ id: 0, at: this.#now + ms, callback });
  }

  /** Resolves once all that can happen without time passing has happened. */
  idle() {
    return new Promise((callback) => this.#insert({ id: 0, at: this.#now, callback }));
  }

  /** An endless loop of microtasks never returns to `run`, so it can only be stopped from inside. */
  #look() {
    if (++this.#work > MAX_WORK) throw new Error(`Time stands still at ${this.now} ms`);
    return this.#now;
  }

  #insert(timer) {
    const timers = this.#timers;
    let index = timers.length;
    for (; index > 0 && timers[index - 1].at <= timer.at; index--) {
      timers[index] = timers[index - 1];
    }
    timers[index] = timer;
  }

  #set(repeats, action, delay, args) {
    // As in the runtimes, a delay is a whole number from 1 to 2^31 - 1.
    delay = delay >= 1 && delay < 2 ** 31 ? Math.trunc(delay) : 1;
    const id = ++this.#serial;
    const callback = () => {
      if (repeats) this.#insert({ id, at: this.#now + delay, callback });
      action(...args);
    };
    this.#insert({ id, at: this.#now + delay, callback });
    return id;
  }

  #clear(id) {
    const index = id ? this.#timers.findIndex((timer) => timer.id === id) : -1;
    if (index !== -1) this.#timers.splice(index, 1);
  }

  /** Replaces the globals, and returns a function that puts them back. */
  #install() {
    const soon = (callback) => this.after(0, callback);
    const restores = [
      replace(performance, "now", () => this.#look()),
      replace(Date, "now", () => Math.floor(performance.now())),
      ...Object.entries({
        setTimeout: (action, delay, ...args) => this.#set(false, action, delay, args),
        setInterval: (action, delay, ...args) => this.#set(true, action, delay, args),
        clearTimeout: (id) => this.#clear(id),
        clearInterval: (id) => this.#clear(id),
        setImmediate: soon,
        MessageChannel: function () {
          const port = (other) => ({
            postMessage: (data) => soon(() => this[other].onmessage?.({ data })),
            close() {},
          });
          this.port1 = port("port2");
          this.port2 = port("port1");
        },
      }).map(([name, value]) => replace(globalThis, name, value)),
    ];
    return () => restores.forEach((restore) => restore());
  }

  /** Runs one callback, and returns whether there was any. */
  #step() {
    const next = this.#timers.at(-1);
    // A timer that computing has made late does not wait for a chain of immediates.
    if (this.#immediates.length > 0 && !(next?.at < this.#now)) this.#immediates.shift()();
    else if (next === undefined) return false;
    else {
      this.#now = Math.max(this.#now, this.#timers.pop().at);
      next.callback();
    }
    return true;
  }

  async run(body) {
    // What was asked of the real event loop must not arrive in virtual time.
    await realTurn();
    const restore = this.#install();
    try {
      let over = false;
      const result = (async () => await body(this))();
      result.then(() => over = true, () => over = true);
      while (true) {
        const before = this.#look();
        await realTurn();
        if (over && this.#immediates.length === 0) return await result;
        if (!this.#step()) throw new Error(`At ${this.now} ms the test waits, and no timer is set`);
        if (this.now > DAY) throw new Error("The test still waits after a day of virtual time");
        if (this.#now !== before) this.#work = 0;
      }
    } finally {
      restore();
      nextStart = Math.ceil(this.#now) + 1000;
    }
  }
}

function replace(owner, name, value) {
  const original = Object.getOwnPropertyDescriptor(owner, name);
  Object.defineProperty(owner, name, { value, configurable: true, writable: true });
  return () => original ? Object.defineProperty(owner, name, original) : delete owner[name];
}

/**
 * Runs `body(clock)` with virtual timers and `performance.now()`. It rejects if the body waits for
 * something that can never happen, or leaves a timer set, as Deno's sanitizer would.
 */
export function withVirtualClock(body) {
  return new VirtualClock().run(async (clock) => {
    const result = await body(clock);
    await clock.idle();
    if (clock.timers > 0) throw new Error(`${clock.timers} timers are still set at the end`);
    return result;
  });
}

/** `Deno.test` on the virtual clock. */
export function virtualTest(name, body) {
  Deno.test(name, () => withVirtualClock(body));
}
