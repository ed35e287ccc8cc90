import type { Bytes } from "../internal/bytes.ts";
import { checkBytes, checkLimit, checkRole } from "../internal/check.ts";
import { FrameDecoder } from "../frame/decoder.ts";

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
    const { readable, writable } = new PulledDecoder(
      new FrameDecoder({
        role: checkRole(options.role),
        validateUtf8: options.validateUtf8 ?? true,
        maxFrameSize: checkLimit("maxFrameSize", options.maxFrameSize, Infinity),
        compression: false,
      }),
    );
    // Erroring a stream drops its queue, so a transformer would lose the chunks before an error.
    // These two sides have no queue: they decode one chunk for each read.
    Object.defineProperties(this, { readable: { value: readable }, writable: { value: writable } });
  }
}

interface Write {
  bytes: Uint8Array;
  resolve(): void;
  reject(reason: unknown): void;
}

class PulledDecoder {
  readonly readable: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Uint8Array>;
  readonly #decoder: FrameDecoder;
  #output!: ReadableStreamDefaultController<Uint8Array>;
  #input!: WritableStreamDefaultController;
  /** Whether a read is waiting. */
  #wanted = false;
  #write: Write | null = null;
  #inputEnd: "closed" | { reason: unknown } | null = null;
  #done = false;

  constructor(decoder: FrameDecoder) {
    this.#decoder = decoder;
    this.readable = new ReadableStream({
      start: (controller) => void (this.#output = controller),
      pull: () => {
        this.#wanted = true;
        this.#step();
      },
      cancel: (reason) => this.#stop(reason),
    }, { highWaterMark: 0 });
    this.writable = new WritableStream({
      start: (controller) => void (this.#input = controller),
      write: (bytes) => this.#accept(bytes),
      close: () => {
        this.#endInput("closed");
        const cut = decoder.drained && decoder.cutError();
        if (cut) throw cut;
      },
      abort: (reason) => this.#endInput({ reason }),
    });
  }

  #accept(bytes: Uint8Array): Promise<void> | undefined {
    if (this.#decoder.closed) return;
    return new Promise((resolve, reject) => {
      this.#write = { bytes, resolve, reject };
      this.#step();
    });
  }

  #endInput(end: "closed" | { reason: unknown }): void {
    this.#inputEnd = end;
    this.#step();
  }

  #step(): void {
    if (!this.#wanted || this.#done) return;
    const decoder = this.#decoder;
    try {
      let chunk = decoder.next();
      if (this.#write !== null && (chunk === null || decoder.closed)) {
        decoder.feed(checkBytes("Cannot decode frame: the input", this.#write.bytes), false);
        chunk ??= decoder.next();
        this.#write.resolve();
        this.#write = null;
      }
      if (chunk !== null) {
        this.#wanted = false;
        this.#output.enqueue(chunk);
      } else if (decoder.closed || this.#inputEnd === "closed") {
        const cut = decoder.cutError();
        if (cut !== null) throw cut;
        this.#done = true;
        this.#output.close();
      } else if (this.#inputEnd !== null) {
        throw this.#inputEnd.reason;
      }
    } catch (error) {
      this.#output.error(error);
      this.#stop(error);
    }
  }

  #stop(reason: unknown): void {
    this.#done = true;
    this.#write?.reject(reason);
    this.#input.error(reason);
  }
}
