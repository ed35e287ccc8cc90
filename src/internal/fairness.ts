// The process's one budget for keeping the event loop waiting. A ready socket answers within
// microtasks, so busy connections could otherwise starve timers and signals for seconds.

import { Queue } from "./queue.ts";

/** After this long, we ask the event loop to tell us of its next turn. */
const PROBE_MS = 5;
/** If it has not told us after this long, all work waits for it. */
const LIMIT_MS = 12;

/** In workerd all I/O passes the event loop, and one request must not wait for another's task. */
const SHARED = !("WebSocketPair" in globalThis);
/**
 * Bun delivers channel messages without running timers, and so does Deno once some of Node's modules
 * are loaded. They get this, saved from any faking.
 */
const realImmediate = "Bun" in globalThis || "Deno" in globalThis ? immediate() : undefined;

const waiting = new Queue<() => void>();
/** When the event loop last had its turn or, while `probing`, when we asked for the next. */
let since = 0;
let probing = false;
let turnRequested = false;
let turned: Promise<void> | null = null;

/** Whether work should wait for `nextTurn`. `now` is from `performance.now()`. */
export function overdue(now: number): boolean {
  if (probing) return now - since > LIMIT_MS;
  if (Math.abs(now - since) > PROBE_MS && SHARED) probe(now);
  return false;
}

/** Makes the event loop overdue, until its next turn. */
export function useUpBudget(): void {
  if (!SHARED) return;
  if (!probing) probe(0);
  since = -Infinity;
}

/** Calls back after the event loop's next turn, in order, and under fake timers too. */
export function nextTurn(callback: () => void): void {
  if (!SHARED) return void setTimeout(callback, 0);
  waiting.push(callback);
  requestTurn();
}

/** `nextTurn` as a promise, which all who wait for one turn share. */
export function turn(): Promise<void> {
  if (!SHARED) return new Promise(nextTurn);
  return turned ??= new Promise((resolve) =>
    nextTurn(() => {
      turned = null;
      resolve();
    })
  );
}

function immediate(): ((callback: () => void) => void) | undefined {
  return (globalThis as { setImmediate?: (callback: () => void) => void }).setImmediate;
}

/** Under fake timers, Deno goes by a channel too. */
function trustedImmediate(): ReturnType<typeof immediate> {
  return "Bun" in globalThis || immediate() === realImmediate ? realImmediate : undefined;
}

function probe(now: number): void {
  since = now;
  probing = true;
  (trustedImmediate() ?? immediate())?.(() => {
    if (turnRequested) return;
    probing = false;
    since = performance.now();
  });
}

/** A channel costs more than `setImmediate`, but test libraries do not fake it. */
function requestTurn(): void {
  if (turnRequested) return;
  turnRequested = true;
  const schedule = trustedImmediate();
  if (schedule !== undefined) return schedule(resume);
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    port2.close();
    resume();
  };
  port2.postMessage(null);
}

/** Those for whom the new budget does not last are first at the next turn. */
function resume(): void {
  turnRequested = false;
  probe(performance.now());
  for (let left = waiting.length; left > 0; left--) {
    waiting.shift()();
    if (overdue(performance.now())) break;
  }
  if (waiting.length > 0) requestTurn();
}

/** A frozen `Date` hides the time for at most this many calls. */
const MAX_UNTIMED = 256;
const latest = { now: 0, date: 0, untimed: 0 };

/** `performance.now()`, up to a millisecond late, at half of its cost. */
export function coarseNow(): number {
  const date = Date.now();
  if (date === latest.date && ++latest.untimed < MAX_UNTIMED) return latest.now;
  latest.date = date;
  latest.untimed = 0;
  return latest.now = performance.now();
}
