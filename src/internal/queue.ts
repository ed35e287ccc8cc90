/** First in, first out. `Array.shift` takes time in proportion to a long array's length. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;

  get length(): number {
    return this.#items.length - this.#head;
  }

  get first(): T | undefined {
    return this.length === 0 ? undefined : this.#items[this.#head];
  }

  push(item: T): void {
    this.#items.push(item);
  }

  unshift(item: T): void {
    if (this.#head === 0) this.#items.unshift(item);
    else this.#items[--this.#head] = item;
  }

  /** The queue must not be empty. */
  shift(): T {
    const items = this.#items;
    const item = items[this.#head] as T;
    items[this.#head++] = undefined;
    if (this.#head === items.length || (this.#head > 1024 && this.#head * 2 > items.length)) {
      this.#items = items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }
}
