/** Starts `work`, unless `signal` has aborted. An abort ends the wait at once, but not the work. */
export async function untilAborted<T>(
  signal: AbortSignal | undefined,
  work: () => T | PromiseLike<T>,
): Promise<T> {
  if (signal?.aborted) throw signal.reason;
  let abort!: () => void;
  return await new Promise<T>((resolve, reject) => {
    signal?.addEventListener("abort", abort = () => reject(signal.reason));
    Promise.resolve(work()).then(resolve, reject);
  }).finally(() => signal?.removeEventListener("abort", abort));
}
