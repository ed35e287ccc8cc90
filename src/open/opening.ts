import { unwatchSignal, watchSignal } from "../internal/abort.ts";
import { WsError } from "../internal/error.ts";
import type { Socket } from "../transport/socket.ts";
import { openWire, type Wire } from "../transport/wire.ts";
import type { Settings } from "../connection/options.ts";
import { defer, type Failure } from "../internal/promises.ts";
import { Timer } from "../internal/timer.ts";

/** Runs the steps before a connection is open, under one deadline and the caller's signal. */
export class Opening {
  #controller: AbortController | null = null;
  #failure: Failure | null = null;
  readonly #wires: Wire[] = [];
  readonly #outcome = defer<unknown>();
  /** How errors start. */
  subject: string;
  /** How errors end. */
  advice = "";
  /** What a timeout would interrupt. */
  step = "";
  /** Where set, `stop` calls this instead of failing: the outcome is known already. */
  cutShort: (() => void) | null = null;

  constructor(subject: string) {
    this.subject = subject;
  }

  /** Aborts when opening fails, for whatever reason. Most of a server's handshakes never need it. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#failure !== null) this.#controller.abort(this.#failure.error);
    return this.#controller.signal;
  }

  throwIfFailed(): void {
    if (this.#failure !== null) throw this.#failure.error;
  }

  /** Takes charge of a socket: it is closed if opening fails, or has failed. */
  adopt(socket: Socket): Wire {
    const wire = openWire(socket);
    this.#wires.push(wire);
    if (this.#failure !== null) wire.close();
    this.throwIfFailed();
    return wire;
  }

  error(
    kind: WsError["kind"],
    clause: string,
    details?: ConstructorParameters<typeof WsError>[2],
  ): WsError {
    return new WsError(kind, `${this.subject}: ${clause}${this.advice}`, details);
  }

  /** Ends `run` now, whatever it waits for. */
  stop(kind: WsError["kind"], clause: string): void {
    if (this.cutShort !== null) this.cutShort();
    else this.#outcome.reject(this.error(kind, clause));
  }

  /** Rejects at once on an abort or a timeout, whether or not `steps` notices. */
  async run<T>({ signal, openTimeout }: Settings, steps: () => Promise<T>): Promise<T> {
    const outcome = this.#outcome, timer = new Timer();
    const listener = { aborted: outcome.reject };
    const late = () => this.stop("timeout", `timed out after ${openTimeout} ms while ${this.step}`);
    try {
      signal?.throwIfAborted();
      watchSignal(signal, listener);
      setDeadline(timer, openTimeout, late);
      steps().then(outcome.resolve, outcome.reject);
      return await outcome.promise as T;
    } catch (error) {
      this.#failure = { error };
      this.#controller?.abort(error);
      for (const wire of this.#wires) wire.close();
      throw error;
    } finally {
      timer.clear();
      unwatchSignal(signal, listener);
    }
  }
}

/** A deadline runs in this many parts. */
const PARTS = 8;
/** A timer that is later than this shows that the program has blocked its event loop. */
const BLOCKED_MS = 20;

/**
 * Calls `expire` once the peer has had `limit` ms. While the program blocks its event loop, no step
 * can go on: so a part counts only for its own length, and a last part that ends late is repeated once.
 */
function setDeadline(timer: Timer, limit: number, expire: () => void): void {
  const part = Math.ceil(limit / PARTS);
  function wait(left: number, mayRepeat: boolean): void {
    const length = Math.min(left, part), due = performance.now() + length;
    timer.set(length, () => {
      if (left > length) wait(left - length, mayRepeat);
      else if (mayRepeat && performance.now() - due > BLOCKED_MS) wait(part, false);
      else expire();
    });
  }
  wait(limit, true);
}
