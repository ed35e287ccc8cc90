import { checkBytes, checkInteger } from "../../internal/check.ts";
import { ignore } from "../../internal/error.ts";
import { BINARY, CONT, DATA, OFFSET } from "../../frame/meta.ts";
import type { Failure } from "../../internal/promises.ts";

/** Queues part of a message, in the manner of `send`. */
type Put = (data: Uint8Array, flags: number, fragsize?: number) => Promise<void>;

const EMPTY = new Uint8Array(0);

/** One call of `sendStream`. */
export class Upload {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #length: number | undefined;
  readonly #flags: number;
  #interruption: Failure | null = null;

  /** The type that the caller named, or 0. */
  readonly type: number;
  /** Whether a failure now would leave a message that can never be right. */
  committed = false;

  constructor(
    source: ReadableStream<Uint8Array>,
    options: { flags?: number; length?: number } = {},
  ) {
    const { flags = 0, length } = options;
    this.type = checkInteger("flags", flags, 0, 127) & DATA;
    if (flags & ~(DATA | CONT) || this.type === DATA) {
      throw new TypeError("Cannot send a stream: flags must be TEXT or BINARY, and may add CONT");
    }
    if (length !== undefined) checkInteger("length", length, 0, Number.MAX_SAFE_INTEGER);
    if (typeof source?.getReader !== "function") {
      throw new TypeError("Cannot send a stream: the source is not a ReadableStream");
    }
    this.#flags = this.type === 0 ? flags | BINARY : flags;
    this.#length = length;
    this.#reader = source.getReader();
  }

  async run(put: Put): Promise<void> {
    try {
      await (this.#length === undefined ? this.#fragments(put) : this.#frame(put, this.#length));
    } catch (error) {
      this.interrupt(error);
      throw error;
    } finally {
      this.release();
    }
  }

  /** Cancels the source, which also ends a pending read. */
  interrupt(error: unknown): void {
    this.#interruption ??= { error };
    this.#reader.cancel(error).catch(ignore);
  }

  release(): void {
    this.#reader.releaseLock();
  }

  async #fragments(put: Put): Promise<void> {
    for (let chunk = await this.#read(); chunk !== null; chunk = await this.#read()) {
      await put(chunk, this.#flags | CONT);
    }
    await put(EMPTY, this.#flags);
  }

  async #frame(put: Put, length: number): Promise<void> {
    // The last byte waits for the source's end, so that one which runs over never looks whole.
    let last = EMPTY, size = 0;
    for (let chunk = await this.#read(); chunk !== null; chunk = await this.#read()) {
      size += chunk.length;
      if (size > length) break;
      if (size === length) {
        last = Uint8Array.of(chunk[chunk.length - 1]);
        chunk = chunk.subarray(0, -1);
      }
      await put(chunk, this.#flags | OFFSET, length);
    }
    if (size === length) return put(last, this.#flags | OFFSET, length);
    this.committed = true;
    throw new RangeError(
      `Cannot send a stream: its length is given as ${length} bytes, and the source ` +
        (size > length ? "has more" : `ended after ${size}`),
    );
  }

  /** The next chunk that is not empty, or null at the end. */
  async #read(): Promise<Uint8Array | null> {
    while (true) {
      const { done, value } = await this.#reader.read();
      if (this.#interruption !== null) throw this.#interruption.error;
      if (done) return null;
      if (checkBytes("Cannot send a stream: a chunk", value).length === 0) continue;
      this.committed = true;
      return value;
    }
  }
}
