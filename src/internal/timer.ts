/** The longest delay that `setTimeout` keeps: about 25 days. Past it, a deadline is never. */
const MAX_DELAY = 2 ** 31 - 1;

type WithDeno = { Deno?: Record<"refTimer" | "unrefTimer", (id: number) => void> };

/** One timeout at a time: setting it replaces the last. */
export class Timer {
  #id: ReturnType<typeof setTimeout> | undefined;
  #ref = true;

  set(delay: number, action: () => void): void {
    this.clear();
    if (delay <= MAX_DELAY) this.#id = setTimeout(action, Math.ceil(delay));
    if (!this.#ref) this.#applyRef();
  }

  /** Sets whether this timeout, and each later one, keeps the process alive. */
  setRef(on: boolean): void {
    this.#ref = on;
    this.#applyRef();
  }

  clear(): void {
    if (this.#id !== undefined) clearTimeout(this.#id);
    this.#id = undefined;
  }

  /** A timer is an object in Node and Bun, and a number in older versions of Deno. */
  #applyRef(): void {
    const id = this.#id as number | Partial<Record<"ref" | "unref", () => void>> | undefined;
    const method = this.#ref ? "ref" : "unref";
    if (typeof id === "number") (globalThis as WithDeno).Deno?.[`${method}Timer`](id);
    else id?.[method]?.();
  }
}
