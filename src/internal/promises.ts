import { ignore } from "./error.ts";

/** Shared by the calls that finish at once. */
export const DONE: Promise<void> = Promise.resolve();

/** A failure. It is boxed since anything can be thrown, `undefined` too. */
export interface Failure {
  readonly error: unknown;
}

export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T | PromiseLike<T>): void;
  reject(error: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function defer<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>["resolve"], reject!: Deferred<T>["reject"];
  const promise = new Promise<T>((yes, no) => {
    resolve = yes;
    reject = no;
  });
  return { promise, resolve, reject };
}

/** Rejects without an unhandled rejection, for a failure that `closed` reports anyway. */
export function rejectQuietly<T>(deferred: Deferred<T>, error: unknown): Promise<T> {
  deferred.promise.catch(ignore);
  deferred.reject(error);
  return deferred.promise;
}

/** Unlike an async function, this returns the very promise, which may be marked as handled. */
export function rejectMisuse<T>(call: () => Promise<T>): Promise<T> {
  try {
    return call();
  } catch (misuse) {
    return Promise.reject(misuse);
  }
}
