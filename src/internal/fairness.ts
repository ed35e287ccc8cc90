import { defer, type Deferred } from "./promises.ts";
import { Timer } from "./timer.ts";

const PROBE_MS = 10;
const LIMIT_MS = 40;

/**
 * Gives the event loop its turn. A ready socket answers within microtasks, so a busy connection
 * could otherwise keep timers, signals and all other connections waiting for seconds.
 */
export class Fairness {
  readonly #timer = new Timer();
  #turned: Deferred<void> | null = null;
  #since = 0;

  /** What to wait for before more work, if the event loop is overdue. */
  due(): Promise<void> | null {
    if (this.#turned !== null) {
      return performance.now() - this.#since > LIMIT_MS ? this.#turned.promise : null;
    }
    this.#turned = defer();
    this.#since = performance.now();
    this.#timer.set(PROBE_MS, () => this.release());
    return null;
  }

  release(): void {
    this.#timer.clear();
    this.#turned?.resolve();
    this.#turned = null;
  }
}
