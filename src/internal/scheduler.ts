// The one file that schedules. Connections share its numbers, and nothing else: each callback is
// handed to the runtime on its own. So one connection cannot stall another, or lend it its
// AsyncLocalStorage context, and a task that a platform kills takes only its own work along.

import { DONE } from "./promises.ts";
import { sharesTasks, trueNextTick } from "./runtime.ts";

type Schedule = (task: () => void) => unknown;

/** workerd's timer that no test library fakes. */
declare const scheduler: { wait(ms: number): Promise<void> };

// The runtime's ways to call back. Fake timers replace them with functions that may never do so.

const proven = new WeakSet<Schedule>();

/** Returns `schedule` if it has called us back before. The fakes of test libraries never count. */
function trusted(schedule: Schedule | undefined, name: string): Schedule | undefined {
  if (schedule === undefined || proven.has(schedule)) return schedule;
  if (schedule.name === name && !("clock" in schedule)) schedule(() => proven.add(schedule));
}

function immediate(): Schedule | undefined {
  return trusted((globalThis as { setImmediate?: Schedule }).setImmediate, "setImmediate");
}

/** Once it is found, it serves under fake timers too. */
let nextTick: Schedule | undefined;

function tick(): Schedule | undefined {
  return nextTick ??= trusted(trueNextTick(), "nextTick");
}

/** Tries the runtime's ways to call back, so that they are trusted when a handshake is through. */
export function prepareScheduler(): void {
  if (tick() === undefined && sharesTasks()) immediate();
}

/** Calls `task` in a later turn of the event loop. */
export function queueTask(task: () => void): void {
  if (!sharesTasks()) return void scheduler.wait(0).then(task);
  const schedule = immediate();
  if (schedule !== undefined) return void schedule(task);
  // Nobody fakes a channel. It is slower, and in Deno and Bun its messages go ahead of timers.
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    port2.close();
    task();
  };
  port2.postMessage(null);
}

/**
 * Calls `task` at the end of this turn: when the program has run all that it can without the event
 * loop. Where the runtime cannot tell that, as in workerd and browsers, `otherwise` calls it.
 */
export function atEndOfTurn(task: () => void, otherwise?: Schedule): void {
  // `nextTick` comes after all microtasks only when it is called from one.
  DONE.then(() => {
    const schedule = nextTick ?? tick() ?? otherwise;
    if (schedule === undefined) task();
    else schedule(task);
  });
}

/** How many quick tasks wait for the end of the turn. */
let quickTasks = 0;

/**
 * Calls `task` once no microtask is left, which is all that a program can tell of a task. That is
 * much cheaper than a turn of the event loop, which the caller must allow now and then.
 */
export function queueQuickTask(task: () => void): void {
  // No microtask runs between two callbacks of `nextTick`, so a second task must go the slow way.
  if (quickTasks > 0 || tick() === undefined) return queueTask(task);
  quickTasks++;
  atEndOfTurn(() => {
    quickTasks--;
    task();
  });
}

// The budget of time. A ready socket answers within microtasks, so busy connections could
// otherwise keep timers and signals waiting for seconds.

/** This long after the last turn that we know of, we ask the event loop to report its next. */
const ASK_MS = 5;
/** If it has not reported after this long, work must wait for it. */
const LIMIT_MS = 12;

/** How many turns we know of, and after which of them we last asked for a report. */
let turns = 0, askedAfter = -1;
/** When the last turn was or, if we have asked since, when we asked. */
let since = 0;
/** The tickets that `rest` has given out, and the highest that has gone on. */
let issued = 0, served = 0;

/** Whether work should `rest`. `now` is from `performance.now()`. */
export function overdue(now: number): boolean {
  if (askedAfter === turns) return now - since > LIMIT_MS;
  if (Math.abs(now - since) > ASK_MS) askForReport(now);
  return false;
}

/** Makes work overdue until the event loop's next turn. */
export function useUpBudget(): void {
  if (askedAfter !== turns) askForReport(0);
  if (askedAfter === turns) since = -Infinity;
}

/** Calls `resume` after the event loop has had a turn, and those who rested earlier have gone on. */
export function rest(resume: () => void): void {
  const ticket = ++issued;
  const wait = (servedBefore: number): void => {
    const turn = turns;
    queueTask(() => {
      noteTurn(turn);
      const now = performance.now();
      if (askedAfter !== turns) askForReport(now);
      if (overdue(now)) return wait(-1);
      // If nobody has gone on for a whole turn, the ticket before this one was lost.
      if (ticket > served + 1 && served !== servedBefore) return wait(served);
      served = Math.max(served, ticket);
      resume();
    });
  };
  wait(-1);
}

/** In workerd, all I/O passes the event loop, so nothing is ever overdue. */
function askForReport(now: number): void {
  since = now;
  if (!sharesTasks()) return;
  const turn = askedAfter = turns;
  // A report that a fake timer swallows costs one needless rest.
  (globalThis as { setImmediate?: Schedule }).setImmediate?.(() => noteTurn(turn));
}

/** A callback from after `turn` has run. Only the first such callback shows a new turn. */
function noteTurn(turn: number): void {
  if (turn !== turns) return;
  turns++;
  since = performance.now();
}

/** A `Pacer` reads the clock this often, and at least once in this many steps. For "16 B messages". */
const LOOK_MS = 0.2;
const MAX_STRIDE = 64;

/** Keeps a row of small steps within the budget, where reading the clock costs more than a step. */
export class Pacer {
  readonly #resume: (() => void) | null;
  #stride = 1;
  #left = 1;
  #lookedAt = 0;
  resting = false;

  /** `resume` is called after each rest. Without it, there is none. */
  constructor(resume: (() => void) | null) {
    this.#resume = resume;
  }

  /** Whether to stop until `resume`, rather than to take one more step. */
  stops(): boolean {
    if (--this.#left >= 0 || this.resting) return this.resting;
    const now = performance.now(), cheap = now - this.#lookedAt < LOOK_MS;
    this.#stride = cheap ? Math.min(this.#stride * 2, MAX_STRIDE) : 1;
    this.look(now);
    this.#left--;
    return this.resting;
  }

  /** Starts a rest if one is due. For a caller who has read the clock anyway. */
  look(now: number): void {
    this.#lookedAt = now;
    this.#left = this.#stride;
    if (this.resting || this.#resume === null || !overdue(now)) return;
    this.resting = true;
    rest(() => {
      this.resting = false;
      this.#lookedAt = performance.now();
      this.#left = this.#stride;
      this.#resume!();
    });
  }
}
