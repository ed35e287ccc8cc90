import { ignore } from "../internal/error.ts";
import { atEndOfTurn, queueTask } from "../internal/scheduler.ts";

/**
 * The standard's `bufferedAmount`. Unlike the connection's own, it falls only between tasks, and
 * keeps what was never sent.
 */
export class BufferedAmount {
  /** Bytes that are written, and that come off when this task ends. */
  #written = 0;

  value = 0;

  /** Counts a message until it is `written`; without that, for good. */
  add(size: number, written?: Promise<void>): void {
    this.value += size;
    written?.then(() => {
      if (this.#written === 0 && size > 0) atEndOfTurn(this.#takeOff, queueTask);
      this.#written += size;
    }, ignore);
  }

  readonly #takeOff = (): void => {
    this.value -= this.#written;
    this.#written = 0;
  };
}
