// The end of a turn: when the program has run all that it can without waiting for the event loop.
// Queued sends leave then, and connections read on then, so both come after all of its answers.

import { nextTurn, overdue } from "./fairness.ts";
import { DONE } from "./promises.ts";
import { Queue } from "./queue.ts";

export interface TurnListener {
  turnEnded(): void;
}

type Schedule = (task: () => void) => void;

/** How many listeners run between two looks at the clock. */
const STRIDE = 32;

const listeners = new Queue<TurnListener>();
let scheduled = false;
/** Taken at load, ahead of any fake timers. In Deno, `process` takes 15 ms to load, so it waits. */
let afterMicrotasks = "Deno" in globalThis ? undefined : findScheduler();

/** Calls `listener` once, after those that asked before it. */
export function atEndOfTurn(listener: TurnListener): void {
  listeners.push(listener);
  if (scheduled) return;
  scheduled = true;
  // A tick waits for all microtasks only if a microtask asks for it.
  DONE.then(schedule);
}

function schedule(): void {
  (afterMicrotasks ??= findScheduler())(run);
}

/** Where there is no true `nextTick`, as in workerd and browsers, a turn ends with a microtask. */
function findScheduler(): Schedule {
  const { process } = globalThis as {
    process?: { nextTick?: Schedule; versions?: { node?: string } };
  };
  return process?.versions?.node && process.nextTick || ((task) => task());
}

/** A broadcast to thousands takes longer than timers should wait, so it may span several turns. */
function run(): void {
  for (let left = listeners.length; left > 0; left--) {
    listeners.shift().turnEnded();
    if (left % STRIDE === 0 && overdue(performance.now())) return nextTurn(run);
  }
  if (listeners.length > 0) DONE.then(schedule);
  else scheduled = false;
}
