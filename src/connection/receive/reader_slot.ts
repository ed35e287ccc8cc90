/** One of the four ways to receive. */
export interface Reader {
  /** Takes what it can from the inbox. */
  wake(): void;
}

/** The reader behind `readable`, which is in use whenever its stream is locked. */
export interface StreamReader extends Reader {
  readonly stream: ReadableStream<Uint8Array>;
  /** Locks the stream on behalf of another reader. */
  lock(): ReadableStreamDefaultReader;
}

/** Lets one reader at a time receive. */
export class ReaderSlot {
  readonly #released: () => void;
  #reader: Reader | null = null;
  #name = "";
  #streamReader: StreamReader | null = null;
  #streamLock: ReadableStreamDefaultReader | undefined;

  constructor(released: () => void) {
    this.#released = released;
  }

  get taken(): boolean {
    return this.#reader !== null || this.#streamReader?.stream.locked === true;
  }

  /** Whether the last reader was `recv`, which may be between two calls. */
  get polled(): boolean {
    return this.#name === "recv";
  }

  /** `readable` is made on first use, since many connections never need it. */
  addStream(reader: StreamReader): void {
    this.#streamReader = reader;
    if (this.#reader !== null) this.#streamLock = reader.lock();
  }

  claim(name: "perform" | "recv" | "messages", reader: Reader): void {
    if (this.taken) {
      const other = this.#reader === null ? "readable is locked" : `${this.#name}() is receiving`;
      throw new TypeError(
        `Cannot receive with ${name}(): ${other}, and only one way works at a time`,
      );
    }
    this.#reader = reader;
    this.#name = name;
    this.#streamLock = this.#streamReader?.lock();
  }

  release(): void {
    this.#reader = null;
    this.#streamLock?.releaseLock();
    this.#streamLock = undefined;
    this.#released();
  }

  wake(): void {
    (this.#reader ?? this.#streamReader)?.wake();
  }
}
