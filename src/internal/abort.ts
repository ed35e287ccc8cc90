// Adding a listener to a signal takes time in proportion to those that it has. Thousands of calls
// or connections may share one signal, so each signal gets one listener of ours.

export interface AbortListener {
  aborted(reason: unknown): void;
}

class Watch extends Set<AbortListener> {
  constructor(readonly signal: AbortSignal) {
    super();
  }

  handleEvent(): void {
    for (const listener of this) listener.aborted(this.signal.reason);
  }
}

const watches = new WeakMap<AbortSignal, Watch>();

/** Tells `listener` when `signal` aborts, which may be at once. */
export function watchSignal(signal: AbortSignal | undefined, listener: AbortListener): void {
  if (!signal) return;
  if (signal.aborted) return listener.aborted(signal.reason);
  const watch = watches.get(signal) ?? new Watch(signal);
  watches.set(signal, watch);
  if (watch.add(listener).size === 1) signal.addEventListener("abort", watch);
}

export function unwatchSignal(signal: AbortSignal | undefined, listener: AbortListener): void {
  const watch = signal && watches.get(signal);
  if (watch?.delete(listener) && watch.size === 0) signal!.removeEventListener("abort", watch);
}

/** Starts `work`, unless `signal` has aborted. An abort ends the wait at once, but not the work. */
export async function untilAborted<T>(
  signal: AbortSignal | undefined,
  work: () => T | PromiseLike<T>,
): Promise<T> {
  if (signal?.aborted) throw signal.reason;
  let listener!: AbortListener;
  return await new Promise<T>((resolve, reject) => {
    watchSignal(signal, listener = { aborted: reject });
    Promise.resolve(work()).then(resolve, reject);
  }).finally(() => unwatchSignal(signal, listener));
}
