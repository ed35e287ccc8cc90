// Tasks, as the HTML standard means them: all microtasks run between one task and the next.

import { DONE } from "../internal/promises.ts";

type Schedule = (task: () => void) => unknown;

// Taken at load, so that a program's fake timers do not stop its messages.
const { setImmediate, setTimeout, process } = globalThis as {
  setImmediate?: Schedule;
  setTimeout: Schedule;
  process?: { nextTick?: Schedule };
};
// In workerd, `nextTick` is a mere microtask.
const nextTick = "WebSocketPair" in globalThis ? undefined : process?.nextTick;

/** Runs `task` in a turn of the event loop. */
export function queueTask(task: () => void): void {
  (setImmediate ?? setTimeout)(task);
}

/** For a caller in a microtask: runs `step` after all others, and so before any later task. */
export function afterMicrotasks(step: () => void): void {
  (nextTick ?? queueTask)(step);
}

/** The task that waits for its tick. No microtask runs between two ticks, so there is only one. */
let ticking: (() => void) | null = null;

/**
 * Runs `task` once no microtask is left, which is all that a program can tell of a task. A turn of the
 * event loop would cost more than receiving a message does. The caller must give it one now and then.
 */
export function queueQuickTask(task: () => void): void {
  if (ticking !== null || nextTick === undefined) return queueTask(task);
  ticking = task;
  // A tick that a microtask asks for waits for all other microtasks.
  DONE.then(askForTick);
}

function askForTick(): void {
  nextTick!(tick);
}

function tick(): void {
  const task = ticking!;
  ticking = null;
  task();
}
