const NO_ITEMS: never[] = [];
/** A ring larger than this is let go when it empties. */
const MAX_IDLE_SIZE = 64;

/** First in, first out, in a ring. `Array.shift` takes time in proportion to a long array's length. */
export class Queue<T> {
  #items: (T | undefined)[] = NO_ITEMS;
  #head = 0;
  /** For reading only. */
  length = 0;

  get first(): T | undefined {
    return this.length === 0 ? undefined : this.#items[this.#head];
  }

  push(item: T): void {
    if (this.length === this.#items.length) this.#grow();
    this.#items[(this.#head + this.length++) & (this.#items.length - 1)] = item;
  }

  unshift(item: T): void {
    if (this.length === this.#items.length) this.#grow();
    this.#items[this.#head = (this.#head - 1) & (this.#items.length - 1)] = item;
    this.length++;
  }

  /** The queue must not be empty. */
  shift(): T {
    const items = this.#items, item = items[this.#head] as T;
    items[this.#head] = undefined;
    this.#head = (this.#head + 1) & (items.length - 1);
    if (--this.length === 0 && items.length > MAX_IDLE_SIZE) {
      this.#items = NO_ITEMS;
      this.#head = 0;
    }
    return item;
  }

  /** Takes time in proportion to the items ahead of `item`, which must be in the queue. */
  remove(item: T): void {
    const ahead: T[] = [];
    for (let each; (each = this.shift()) !== item;) ahead.push(each);
    while (ahead.length > 0) this.unshift(ahead.pop()!);
  }

  #grow(): void {
    const old = this.#items, items = new Array(Math.max(2, old.length * 2)).fill(undefined);
    for (let i = 0; i < old.length; i++) items[i] = old[(this.#head + i) & (old.length - 1)];
    this.#items = items;
    this.#head = 0;
  }
}
