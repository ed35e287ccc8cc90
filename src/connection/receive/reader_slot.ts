/** One way to receive. */
export interface Reader {
  /** Takes what it can from the inbox. */
  wake(): void;
}

/** The reader behind `readable`, which is in use whenever its stream is locked. */
export interface StreamReader extends Reader {
  readonly stream: ReadableStream;
}

/** A reader that holds part of a message between its calls. */
export interface Holder {
  /** Gives that part back to the inbox, for another way of receiving. */
  surrender(): void;
}

/** Ways that hold the connection for one call, and are likely to be called again. */
const POLLING = ["recv", "nextMessage", "nextStream"];

/** Lets one reader at a time receive. */
export class ReaderSlot {
  #reader: Reader | null = null;
  /** The way that is receiving, or that was last. */
  #name = "";
  #stream: StreamReader | null = null;
  #streamLock: { releaseLock(): void } | undefined;
  #holder: Holder | null = null;

  constructor(readonly onLeave: () => void) {}

  get taken(): boolean {
    return this.#reader !== null || this.#stream?.stream.locked === true;
  }

  get holdsPart(): boolean {
    return this.#holder !== null;
  }

  get state(): "attached" | "polling" | "left" | "none" {
    if (this.taken) return "attached";
    return this.#name === "" ? "none" : POLLING.includes(this.#name) ? "polling" : "left";
  }

  /** `readable` is made on first use, since many connections never need it. */
  addStream(stream: StreamReader): void {
    this.#stream = stream;
    if (this.#reader !== null) this.#streamLock = stream.stream.getReader();
  }

  /** `readable` is about to take a chunk. */
  useStream(): void {
    this.#name = "readable";
    this.#holder?.surrender();
    this.#holder = null;
  }

  claim(name: string, reader: Reader): void {
    if (this.taken) throw this.conflict(name);
    if (this.#holder as object !== reader) this.#holder?.surrender();
    this.#holder = null;
    this.#reader = reader;
    this.#name = name;
    this.#streamLock = this.#stream?.stream.getReader();
  }

  conflict(name: string): TypeError {
    const other = this.#reader === null ? "readable is locked" : `${this.#name}() is receiving`;
    return new TypeError(
      `Cannot receive with ${name}(): ${other}, and only one way works at a time`,
    );
  }

  release(holder: Holder | null = null): void {
    this.#holder = holder;
    this.#reader = null;
    this.#streamLock?.releaseLock();
    this.#streamLock = undefined;
    this.onLeave();
  }

  wake(): void {
    (this.#reader ?? this.#stream)?.wake();
  }
}
