import { copyOf } from "../internal/allocate.ts";
import type { Bytes } from "../internal/bytes.ts";
import { checkBytes, checkLimit, checkRole } from "../internal/check.ts";
import { transferred, violation, type WsError } from "../internal/error.ts";
import { defer, type Deferred, type Failure } from "../internal/promises.ts";
import type { Batch, BatchSource } from "../frame/batch.ts";
import { checkCompression, type Codec, type Compression, type Negotiator } from "../frame/codec.ts";
import { FrameDecoder } from "../frame/decoder.ts";
import { TextGuard } from "../frame/text_guard.ts";
import { ChunkFeed, type ChunkOrigin, type Inlet } from "./chunk_feed.ts";
import { ChunkStream } from "./chunk_stream.ts";
import { headError, HeadSkipper } from "./head_skipper.ts";

/** Options of {@linkcode FrameDecoderStream}. */
export interface FrameDecoderStreamOptions {
  /** The side that we play; "client" by default. A server's input is masked. */
  role?: "client" | "server";
  /** Whether text must be valid UTF-8; true by default. */
  validateUtf8?: boolean;
  /** The longest data frame to accept, in bytes; no limit by default. */
  maxFrameSize?: number;
  /**
   * Whether the input starts with an HTTP head of up to 64 KiB, to be skipped; false by default. A
   * client's must be a 101. Its headers, and so its accept key, are not checked.
   */
  handshake?: boolean;
  /** `permessageDeflate()`, to inflate compressed messages; off by default. */
  compression?: Compression | false;
}

/**
 * Turns wire bytes into payload chunks that `wsMeta` describes. It passes on every frame, ends
 * after a CLOSE, and never writes to its input. All chunks before an error reach the reader first.
 * A buffer may be used again once its write has resolved.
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
  /** Makes a decoder for one connection's bytes. */
  constructor(options: FrameDecoderStreamOptions = {}) {
    super();
    const { readable, writable } = new PulledDecoder(options);
    // A transfer would take the sides that we hide, and pass raw bytes. Locked, they refuse it.
    this.readable.getReader();
    // Erroring a stream drops its queue, so a transformer would lose the chunks before an error.
    // These two sides have no queue: they decode as the reader asks.
    Object.defineProperties(this, { readable: { value: readable }, writable: { value: writable } });
  }
}

/** The first bytes of "GET" and "HTTP". No valid frame starts with either. */
const HTTP_STARTS = [0x47, 0x48];

/** Bytes that nobody else has seen or will write to, so that they need no copy. */
class Owned {
  constructor(readonly bytes: Bytes) {}
}

const decoderInputs = new WeakSet<WritableStream<Bytes>>();

/** For a source that never reuses its memory: if it is piped into a decoder, that copies nothing. */
export function decoderInlet(destination: WritableStream<Bytes>): Inlet | null {
  return decoderInputs.has(destination) ? (bytes) => new Owned(bytes) : null;
}

class PulledDecoder implements ChunkOrigin {
  readonly readable: ReadableStream<Bytes>;
  readonly writable: WritableStream<Uint8Array>;
  readonly #feed = new ChunkFeed(this, ChunkStream);
  readonly #decoder: FrameDecoder;
  readonly #source: BatchSource;
  /** These two are null without their option, and once they are through. */
  #head: HeadSkipper | null;
  #codec: Codec | null;
  #input!: WritableStreamDefaultController;
  #batch: Batch | null = null;
  /** The write that waits for the reader to take the chunks before it. */
  #write: Deferred<void> & { bytes: Uint8Array | Owned } | null = null;
  #inputEnd: Failure | "clean" | null = null;
  #failure: Failure | null = null;
  /** Whether the first byte of input is still to come. */
  #mayBeHttp = true;

  constructor(options: FrameDecoderStreamOptions) {
    const role = checkRole(options.role), validateUtf8 = options.validateUtf8 ?? true;
    const maxFrameSize = checkLimit("maxFrameSize", options.maxFrameSize, Infinity);
    const negotiator = checkCompression(options.compression);
    const codec = this.#codec = negotiator && codecFor(role, negotiator);
    const compression = codec !== null;
    const decoder = new FrameDecoder({ role, validateUtf8, maxFrameSize, compression });
    const inflated = codec?.inflate(decoder) ?? decoder;
    this.#decoder = decoder;
    this.#source = validateUtf8 ? new TextGuard(inflated) : inflated;
    this.#head = options.handshake ? new HeadSkipper(role) : null;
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
        const cut = this.#current() === null && this.#cutError();
        if (cut) throw cut;
      },
      abort: (error) => this.#endInput({ error }),
    });
    decoderInputs.add(this.writable);
  }

  take(): Bytes | null {
    return this.#current()?.take() ?? null;
  }

  ending(): Failure | "clean" | null {
    if (this.#current() !== null) return null;
    const end = this.#failure ?? (this.#decoder.closed ? "clean" : this.#inputEnd);
    const cut = end === "clean" ? this.#cutError() : null;
    if (cut !== null) this.cancel(cut);
    if (end !== null) this.#closeCodec();
    return this.#failure ?? end;
  }

  cancel(error: unknown): void {
    this.#failure ??= { error };
    this.#batch = null;
    this.#closeCodec();
    this.#write?.reject(error);
    this.#input.error(error);
  }

  /** The stream may have been errored from outside, as by `addAbortSignal` of `node:stream`. */
  released(): void {
    const { end } = this.#feed;
    if (end !== null && end !== "clean") this.cancel(end.error);
  }

  #closeCodec(): void {
    this.#codec?.close();
    this.#codec = null;
  }

  #cutError(): WsError | null {
    return this.#head ? headError("the input ended before it did") : this.#decoder.cutError();
  }

  #endInput(end: Failure | "clean"): void {
    this.#inputEnd = end;
    this.#feed.wake();
  }

  /** The batch with the next piece, or null. The write that waits is decoded only when it is needed. */
  #current(): Batch | null {
    let accepted: Deferred<void> | null = null;
    try {
      while (this.#failure === null && !this.#batch?.length) {
        if ((this.#batch = this.#source.next()) !== null) continue;
        const write = this.#write;
        if (write === null) break;
        this.#write = null;
        accepted = write;
        this.#decode(write.bytes);
      }
      if (this.#batch?.transferred) throw transferred();
      accepted?.resolve();
    } catch (error) {
      accepted?.reject(error);
      this.cancel(error);
    }
    return this.#batch;
  }

  #decode(input: Uint8Array | Owned): void {
    const owned = input instanceof Owned;
    let bytes: Uint8Array | null = owned
      ? input.bytes
      : checkBytes("Cannot decode frame: the input", input);
    if (this.#head !== null) {
      if ((bytes = this.#head.skip(bytes)) === null) return;
      this.#head = null;
      this.#mayBeHttp = false;
    }
    if (this.#mayBeHttp && HTTP_STARTS.includes(bytes[0])) {
      throw violation("the input starts like an HTTP head; to skip one, pass handshake: true");
    }
    this.#mayBeHttp &&= bytes.length === 0;
    // Chunks are views of these bytes, and the producer may overwrite its own.
    this.#decoder.feed(owned ? bytes : copyOf(bytes));
  }
}

/** The codec of a connection whose two sides both have these options. */
function codecFor(role: "client" | "server", negotiator: Negotiator): Codec {
  const server = negotiator.choose(negotiator.offer)!;
  if (role === "server") return server;
  server.close();
  return negotiator.confirm(server.agreed);
}
