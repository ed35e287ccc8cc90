/** The longest delay that `setTimeout` keeps: about 25 days. Past it, a deadline is never. */
const MAX_DELAY = 2 ** 31 - 1;

/** One timeout at a time: setting it replaces the last. */
export class Timer {
  #id: ReturnType<typeof setTimeout> | undefined;

  set(delay: number, action: () => void): void {
    this.clear();
    if (delay <= MAX_DELAY) this.#id = setTimeout(action, Math.ceil(delay));
  }

  clear(): void {
    if (this.#id !== undefined) clearTimeout(this.#id);
    this.#id = undefined;
  }
}
