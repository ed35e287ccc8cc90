import type { Bytes } from "../internal/bytes.ts";
import { checkBytes, checkLimit, checkRole } from "../internal/check.ts";
import { transferred } from "../internal/error.ts";
import { defer, type Deferred, type Failure } from "../internal/promises.ts";
import type { Batch, BatchSource } from "../frame/batch.ts";
import { type DecoderOptions, FrameDecoder } from "../frame/decoder.ts";
import { TextGuard } from "../frame/text_guard.ts";
import { ChunkFeed, type ChunkOrigin } from "./chunk_feed.ts";
import { ChunkStream } from "./chunk_stream.ts";

/** Options of {@linkcode FrameDecoderStream}. */
export interface FrameDecoderStreamOptions {
  /** The side that we play; "client" by default. A server's input is masked. */
  role?: "client" | "server";
  /** Whether text must be valid UTF-8; true by default. */
  validateUtf8?: boolean;
  /** The longest data frame to accept, in bytes; no limit by default. */
  maxFrameSize?: number;
}

/**
 * Turns wire bytes into payload chunks that `wsMeta` describes. It passes on every frame, ends
 * after a CLOSE, and never writes to its input. All chunks before an error reach the reader first.
 *
 * @example
 * ```ts
 * import { FrameDecoderStream, wsMeta } from "@wsmeta/ws";
 * import { assertEquals } from "@std/assert";
 *
 * const wire = ReadableStream.from([Uint8Array.of(0x82, 3, 10, 20), Uint8Array.of(30)]);
 * const chunks = await Array.fromAsync(wire.pipeThrough(new FrameDecoderStream()));
 * assertEquals(chunks.map((chunk) => wsMeta(chunk)!.bytesleft), [1, 0]);
 * ```
 */
export class FrameDecoderStream extends TransformStream<Uint8Array, Bytes> {
  /** Makes a decoder for one connection's bytes, from the first frame on. */
  constructor(options: FrameDecoderStreamOptions = {}) {
    super();
    const { readable, writable } = new PulledDecoder({
      role: checkRole(options.role),
      validateUtf8: options.validateUtf8 ?? true,
      maxFrameSize: checkLimit("maxFrameSize", options.maxFrameSize, Infinity),
      compression: false,
    });
    // A transfer would take the sides that we hide, and pass raw bytes. Locked, they refuse it.
    this.readable.getReader();
    // Erroring a stream drops its queue, so a transformer would lose the chunks before an error.
    // These two sides have no queue: they decode as the reader asks.
    Object.defineProperties(this, { readable: { value: readable }, writable: { value: writable } });
  }
}

class PulledDecoder implements ChunkOrigin {
  readonly readable: ReadableStream<Bytes>;
  readonly writable: WritableStream<Uint8Array>;
  readonly #feed = new ChunkFeed(this, ChunkStream);
  readonly #decoder: FrameDecoder;
  readonly #source: BatchSource;
  readonly #masked: boolean;
  #input!: WritableStreamDefaultController;
  #batch: Batch | null = null;
  /** The write that waits for the reader. */
  #write: Deferred<void> & { bytes: Uint8Array } | null = null;
  #inputEnd: Failure | "clean" | null = null;
  #failure: Failure | null = null;

  constructor(options: DecoderOptions) {
    const decoder = this.#decoder = new FrameDecoder(options);
    this.#source = options.validateUtf8 ? new TextGuard(decoder) : decoder;
    this.#masked = options.role === "server";
    this.readable = this.#feed.stream;
    this.writable = new WritableStream({
      start: (controller) => void (this.#input = controller),
      write: (bytes) => {
        if (decoder.closed) return;
        const { promise } = this.#write = { ...defer(), bytes };
        this.#feed.wake();
        return promise;
      },
      close: () => {
        this.#endInput("clean");
        const cut = this.#current() === null && decoder.cutError();
        if (cut) throw cut;
      },
      abort: (error) => this.#endInput({ error }),
    });
  }

  take(): Bytes | null {
    return (this.#current() ?? this.#acceptWrite())?.take() ?? null;
  }

  ending(): Failure | "clean" | null {
    if (this.#current() !== null) return null;
    if (this.#decoder.closed) this.#acceptWrite();
    const end = this.#failure ?? (this.#decoder.closed ? "clean" : this.#inputEnd);
    const cut = end === "clean" ? this.#decoder.cutError() : null;
    if (cut !== null) this.cancel(cut);
    return this.#failure ?? end;
  }

  cancel(error: unknown): void {
    this.#failure ??= { error };
    this.#batch = null;
    this.#write?.reject(error);
    this.#input.error(error);
  }

  released(): void {}

  #endInput(end: Failure | "clean"): void {
    this.#inputEnd = end;
    this.#feed.wake();
  }

  /** The batch with the next piece, or null if the input so far has none. */
  #current(): Batch | null {
    try {
      while (this.#failure === null && !this.#batch?.length) {
        if ((this.#batch = this.#source.next()) === null) break;
      }
      if (this.#batch?.transferred) throw transferred();
    } catch (error) {
      this.cancel(error);
    }
    return this.#batch;
  }

  #acceptWrite(): Batch | null {
    const write = this.#write;
    if (write === null || this.#failure !== null) return null;
    try {
      const bytes = checkBytes("Cannot decode frame: the input", write.bytes);
      // The caller's bytes are not ours to unmask, and shared ones could change under a chunk.
      const copies = this.#masked || !(bytes.buffer instanceof ArrayBuffer);
      this.#decoder.feed(copies ? new Uint8Array(bytes) : bytes);
    } catch (error) {
      this.cancel(error);
    }
    const batch = this.#current();
    write.resolve();
    this.#write = null;
    return batch;
  }
}
