import type { WsConnection } from "../connection/types.ts";
import type { CloseInfo } from "../frame/close.ts";
import { untilAborted, unwatchSignal, watchSignal } from "../internal/abort.ts";
import { checkFunction, checkOptionsObject, checkSignal, typeName } from "../internal/check.ts";
import { excerpt, ignore, WsError } from "../internal/error.ts";
import { checkArguments } from "../internal/misuse.ts";
import { Timer } from "../internal/timer.ts";
import { Backoff, isPermanent } from "./backoff.ts";

type Open = Parameters<typeof reconnect>[0];
type Use = (ws: WsConnection) => Promise<unknown>;

/** What `stop()` ends a run with, in the place of an abort's reason. */
const STOPPED = Symbol("stopped");

/** How an attempt ended. */
interface Ending {
  error?: unknown;
  close?: CloseInfo;
  /** For how many ms it had a connection; null if it had none. */
  lasted: number | null;
  /** What `open` or `use` threw, if one did, and whether that ends the run by default. */
  thrown?: { error: unknown; final: boolean };
}

/**
 * Keeps a client connected. It calls `open`, and gives the connection to `use`. When `use` returns
 * or throws a `WsError`, it closes the connection, waits, and opens another: after a clean close
 * too. `stop()` closes cleanly, and `reconnect` resolves once `use` has ended.
 *
 * It rejects with anything else that `use` throws, and the peer then gets 1011. Opening is tried
 * again whatever it throws, except for a wrong argument of ours, and a 4xx answer other than 408,
 * 425 and 429. `shouldRetry` overrides these rules. The signal that `open` gets aborts only while
 * it is opening.
 *
 * After n failures in a row, the wait is at most `min(minDelay * 2 ** n, maxDelay)`, and at least
 * half of that, at random. A longer `Retry-After` wins.
 *
 * @example
 * ```ts
 * import { connect, reconnect } from "@wsmeta/ws";
 *
 * await reconnect(({ signal }) => connect("wss://example.com/feed", { signal }), async (ws, stop) => {
 *   await ws.send("subscribe");
 *   for await (const message of ws.messages()) {
 *     console.log(message);
 *     stop(); // Without this, it goes on for good.
 *   }
 * }, { onRetry: ({ error, close, delay }) => console.warn(error ?? close, delay) });
 * ```
 */
export async function reconnect(
  open: (attempt: { signal: AbortSignal }) => Promise<WsConnection>,
  use: (ws: WsConnection, stop: () => void) => unknown,
  options: {
    /** Closes cleanly, and rejects with the reason. */
    signal?: AbortSignal;
    /** The wait in ms before any doubling; 500 by default. */
    minDelay?: number;
    /** The longest wait in ms; 30000 by default. */
    maxDelay?: number;
    /**
     * A connection that lasts this many ms resets the wait, and a shorter one counts as a failure.
     * `maxDelay` by default.
     */
    stableAfter?: number;
    /** After this many failures in a row, rejects with the last; no limit by default. */
    maxAttempts?: number;
    /**
     * Is asked about each throw of `open` or `use`, once the connection is closed, and is awaited.
     * `true` retries, `false` rejects with the error, and `undefined` leaves it to the usual rules.
     * An abort and `stop()` do not ask. A throw rejects.
     */
    shouldRetry?: (error: unknown) => boolean | void | PromiseLike<boolean | void>;
    /**
     * Is called, and awaited, before each wait. `close` is the peer's, after a clean close.
     * `attempt` counts the retries since a connection last held, from 1. A throw rejects.
     */
    onRetry?: (
      retry: { error?: unknown; close?: CloseInfo; attempt: number; delay: number },
    ) => unknown;
  } = {},
): Promise<void> {
  const { onRetry = ignore, shouldRetry = ignore } = checkOptionsObject(options);
  for (const [name, value] of Object.entries({ open, use, onRetry, shouldRetry })) {
    checkFunction(`Cannot reconnect: ${name}`, value);
  }
  const backoff = new Backoff(options), signal = checkSignal(options.signal);
  const controller = new AbortController(), ended = controller.signal;
  const stop = (): void => controller.abort(STOPPED);
  // The caller's signal ends the wait for `use`, and `stop()` does not.
  const useOne = (ws: WsConnection) => untilAborted(signal, () => use(ws, stop));
  const listener = { aborted: (reason: unknown) => controller.abort(reason) };
  watchSignal(signal, listener);
  try {
    while (true) {
      const { lasted, thrown, ...ending } = await attempt(open, useOne, ended);
      if (thrown !== undefined) {
        const ask = () => shouldRetry(thrown.error);
        const answer = ended.aborted ? undefined : await untilAborted(ended, ask);
        if (!(answer ?? !thrown.final)) throw thrown.error;
      }
      ended.throwIfAborted();
      const retry = backoff.next(lasted, ending.error);
      if (retry === null) throw "error" in ending ? ending.error : closedEarly(ending.close!);
      await untilAborted(ended, () => onRetry({ ...ending, ...retry }));
      await sleep(retry.delay, ended);
    }
  } catch (error) {
    if (error !== STOPPED) throw error;
    if (signal?.aborted) throw signal.reason;
  } finally {
    unwatchSignal(signal, listener);
  }
}

/** Opens one connection, and uses it. `ended` aborts with the caller's signal, and at `stop()`. */
async function attempt(open: Open, use: Use, ended: AbortSignal): Promise<Ending> {
  let ws: WsConnection;
  try {
    ws = await openOne(open, ended);
  } catch (error) {
    ended.throwIfAborted();
    return { error, lasted: null, thrown: { error, final: isPermanent(error) } };
  }
  const opened = performance.now(), ending: Partial<Ending> = {};
  const closed = ws.closed.then(
    (close) => ending.close = close,
    (error) => ending.error ??= error,
  ).then(() => ending.lasted = performance.now() - opened);
  const close = (): void => void ws.close().catch(ignore);
  ended.addEventListener("abort", close);
  try {
    if (!ended.aborted) await use(ws);
  } catch (error) {
    ending.error = error;
    ending.thrown = { error, final: !(error instanceof WsError) };
    if (ending.thrown.final) ws.close(1011).catch(ignore);
  } finally {
    ended.removeEventListener("abort", close);
    await ws[Symbol.asyncDispose]();
    // Disposal lets an upload go on, which would leave a socket behind for each attempt.
    await Promise.race([ws.closed, "open"]).then((state) => state === "open" && drop(ws), ignore);
    await closed;
  }
  return ending as Ending;
}

async function openOne(open: Open, ended: AbortSignal): Promise<WsConnection> {
  const controller = new AbortController();
  let opening: Promise<WsConnection> | undefined;
  try {
    const start = async () => checkConnection(await open({ signal: controller.signal }));
    return await untilAborted(ended, () => opening = start());
  } catch (error) {
    if (ended.aborted) controller.abort(ended.reason === STOPPED ? undefined : ended.reason);
    // An `open` that ignores its signal may still deliver.
    opening?.then((ws) => ws.close()).catch(ignore);
    throw error;
  }
}

function checkConnection(ws: WsConnection): WsConnection {
  return checkArguments(() => {
    if (typeof ws?.abort === "function" && ws.closed instanceof Promise) return ws;
    throw new TypeError(
      `Cannot reconnect: what open gave is ${typeName(ws)}; return the promise of connect()`,
    );
  });
}

function drop(ws: WsConnection): void {
  ws.abort(new WsError("timeout", "Closing timed out: an upload was still under way"));
}

function closedEarly({ code, reason }: CloseInfo): WsError {
  return new WsError(
    "closed",
    `Cannot reconnect: maxAttempts was reached, and the last connection closed with code ${code}` +
      (reason === "" ? "" : ` (${excerpt(reason)})`),
  );
}

/** A `Retry-After` may ask for more than one timer can hold, so waits go in parts of a day. */
const DAY = 86_400_000;

async function sleep(delay: number, signal: AbortSignal): Promise<void> {
  const timer = new Timer();
  for (let left = delay; left > 0; left -= DAY) {
    const part = () => new Promise<void>((resolve) => timer.set(Math.min(left, DAY), resolve));
    await untilAborted(signal, part).finally(() => timer.clear());
  }
}
