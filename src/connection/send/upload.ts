import { BINARY, CONT, DATA, OFFSET } from "../../frame/meta.ts";
import { unwatchSignal, watchSignal } from "../../internal/abort.ts";
import {
  checkBytes,
  checkInteger,
  checkOptionsObject,
  checkSignal,
  typeName,
} from "../../internal/check.ts";
import { ignore } from "../../internal/error.ts";
import { defer, type Failure } from "../../internal/promises.ts";

export type Source = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

/** The part of a stream's reader that an upload uses. */
interface SourceReader {
  read(): Promise<{ done?: boolean; value?: unknown }>;
  cancel(reason: unknown): Promise<unknown>;
  releaseLock(): void;
}

export interface UploadOptions {
  flags?: number;
  length?: number;
  signal?: AbortSignal;
}

/** Queues part of a message, in the manner of `send`. */
type Put = (data: Uint8Array, flags: number, fragsize?: number) => Promise<void>;

const EMPTY = new Uint8Array(0);

/** One call of `sendStream`, or of `send` with a Blob. */
export class Upload {
  readonly #reader: SourceReader;
  readonly #length: number | undefined;
  readonly #flags: number;
  readonly #signal: AbortSignal | undefined;
  readonly #result = defer();
  #done: (failure: Failure | null) => void = ignore;

  /** The type that the caller named, or 0. */
  readonly type: number;
  /** Whether a failure now would leave a message that can never be right. */
  committed = false;
  over = false;
  /** How much of a Blob is still to be read. A stream's bytes are not ours until they come. */
  size = 0;

  constructor(source: Source, options: UploadOptions = {}) {
    const { flags = 0, length, signal } = checkOptionsObject(options);
    this.type = checkInteger("flags", flags, 0, 127) & DATA;
    if (flags & ~(DATA | CONT) || this.type === DATA) {
      throw new TypeError(
        "Cannot send a stream or a Blob: flags must be TEXT or BINARY, and may add CONT",
      );
    }
    if (length !== undefined) checkInteger("length", length, 0, Number.MAX_SAFE_INTEGER);
    this.#flags = this.type === 0 ? flags | BINARY : flags;
    this.#length = length;
    this.#signal = checkSignal(signal);
    this.#reader = openSource(source);
    watchSignal(signal, this);
  }

  static ofBlob(blob: Blob, flags?: number, fragsize?: number | bigint): Upload {
    if (fragsize) {
      throw new TypeError("Cannot send: a Blob is one whole frame, and has no fragsize");
    }
    const upload = new Upload(blob.stream(), { flags, length: blob.size });
    upload.size = blob.size;
    // Later sends count on this one, and nobody need be awaiting it.
    upload.committed = true;
    return upload;
  }

  get result(): Promise<void> {
    return this.#result.promise;
  }

  start(put: Put, done: (failure: Failure | null) => void): void {
    this.#done = done;
    this.#send(put).then(() => this.#end(null), (error) => this.aborted(error));
  }

  /** The connection has ended, which `closed` reports. */
  interrupt(error: unknown): void {
    if (this.over) return;
    this.result.catch(ignore);
    this.aborted(error);
  }

  /** Leaves the source as it came. */
  refuse(error: unknown): void {
    this.#end({ error });
  }

  /** Ends the upload. Cancelling the source also ends a pending read. */
  aborted(error: unknown): void {
    if (this.over) return;
    this.#reader.cancel(error).catch(ignore);
    this.#end({ error });
  }

  #end(failure: Failure | null): void {
    if (this.over) return;
    this.over = true;
    unwatchSignal(this.#signal, this);
    this.#reader.releaseLock();
    if (failure === null) this.#result.resolve();
    else this.#result.reject(failure.error);
    this.#done(failure);
  }

  /** Sends the source as one frame where its length is given, and as fragments otherwise. */
  async #send(put: Put): Promise<void> {
    const length = this.#length, flags = this.#flags | (length === undefined ? 0 : OFFSET);
    let last = EMPTY, size = 0;
    for (let read; !this.over && !(read = await this.#reader.read()).done && !this.over;) {
      let chunk = checkBytes("Cannot send a stream: a chunk", read.value);
      if (chunk.length === 0) continue;
      this.committed = true;
      if ((size += chunk.length) > (length ?? Infinity)) break;
      // The last byte waits for the source's end, so that one which runs over never looks whole.
      if (size === length) [chunk, last] = [chunk.subarray(0, -1), Uint8Array.of(chunk.at(-1)!)];
      this.size = Math.max(this.size - chunk.length, 0);
      await put(chunk, length === undefined ? flags | CONT : flags, length);
    }
    if (this.over) return;
    if (size !== (length ?? size)) {
      this.committed = true;
      const fault = size > length! ? "has more" : `ended after ${size}`;
      throw new RangeError(
        `Cannot send a stream: its length is given as ${length} bytes, and the source ${fault}`,
      );
    }
    // The message is whole from here on, so an abort comes too late.
    unwatchSignal(this.#signal, this);
    this.size = 0;
    await put(last, flags, length);
  }
}

function openSource(source: Source): SourceReader {
  if (typeof (source as ReadableStream)?.getReader === "function") {
    return (source as ReadableStream).getReader();
  }
  if (typeof source?.[Symbol.asyncIterator] !== "function") {
    throw new TypeError(
      `Cannot send a stream: the source is ${
        typeName(source)
      }, not a ReadableStream or an async iterable`,
    );
  }
  const node = source as { on?(event: "error", listener: () => void): void; destroy?(): void };
  // A Node stream may fail while it waits for its turn. Its iterator reports that later.
  node.on?.("error", ignore);
  let iterator: AsyncIterator<unknown> | undefined;
  return {
    read: () => (iterator ??= source[Symbol.asyncIterator]()).next(),
    async cancel() {
      // A Node stream's iterator would end it only after a pending read, or never if there was none.
      node.destroy?.();
      await (iterator ??= source[Symbol.asyncIterator]()).return?.();
    },
    releaseLock: ignore,
  };
}
