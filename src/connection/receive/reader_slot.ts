/** One way to receive. */
export interface Reader {
  /** Takes what it can from the inbox. */
  wake(): void;
}

/** The reader behind `readable`, which is in use whenever its stream is locked. */
export interface StreamReader extends Reader {
  readonly locked: boolean;
  /** Locks the stream on behalf of another reader. */
  lock(): { releaseLock(): void };
}

/** Ways that hold the connection for one call, and are likely to be called again. */
const POLLING = ["recv", "nextMessage", "nextStream"];

/** Lets one reader at a time receive. */
export class ReaderSlot {
  readonly #host: { readerLeft(): void };
  #reader: Reader | null = null;
  /** The way that is receiving, or that was last. */
  #name = "";
  #stream: StreamReader | null = null;
  #streamLock: { releaseLock(): void } | undefined;
  /** The reader that holds part of a message between its calls, and gives it back for another. */
  holder: { surrender(): void } | null = null;

  constructor(host: { readerLeft(): void }) {
    this.#host = host;
  }

  get taken(): boolean {
    return this.#reader !== null || this.#stream?.locked === true;
  }

  get state(): "attached" | "polling" | "left" | "none" {
    if (this.taken) return "attached";
    return this.#name === "" ? "none" : POLLING.includes(this.#name) ? "polling" : "left";
  }

  /** `readable` is made on first use, since many connections never need it. */
  addStream(stream: StreamReader): void {
    this.#stream = stream;
    if (this.#reader !== null) this.#streamLock = stream.lock();
  }

  /** `readable` is about to take a chunk. */
  useStream(): void {
    this.#name = "readable";
    this.holder?.surrender();
  }

  claim(name: string, reader: Reader): void {
    if (this.taken) throw this.conflict(name);
    if (this.holder !== null && this.holder as object !== reader) this.holder.surrender();
    this.#reader = reader;
    this.#name = name;
    this.#streamLock = this.#stream?.lock();
  }

  conflict(name: string): TypeError {
    const other = this.#reader === null ? "readable is locked" : `${this.#name}() is receiving`;
    return new TypeError(
      `Cannot receive with ${name}(): ${other}, and only one way works at a time`,
    );
  }

  release(): void {
    this.#reader = null;
    this.#streamLock?.releaseLock();
    this.#streamLock = undefined;
    this.#host.readerLeft();
  }

  wake(): void {
    (this.#reader ?? this.#stream)?.wake();
  }
}
