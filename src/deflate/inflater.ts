import { Batch, type BatchSource } from "../frame/batch.ts";
import { CONT, DATA, type FrameMeta, inflatedMeta } from "../frame/meta.ts";
import { noteExpansion } from "../internal/allocate.ts";
import { messageOf, transferred, violation } from "../internal/error.ts";
import { useUpBudget } from "../internal/scheduler.ts";
import { InflateStream } from "./inflate_stream.ts";
import { giveSpare, takeSpare } from "./spares.ts";

// Each batch is copied out, so all connections can share this.
const output = new Uint8Array(65536);
/** A batch ends after this much output or work, so that its reader and the event loop get a turn. */
const ENOUGH = { bytes: 16384, steps: 64 };
/**
 * The event loop gets a turn after this much output. V8 frees no buffer while a full collection is
 * under way, and that goes on in such turns.
 */
const BYTES_PER_TURN = 1024 * 1024;

/** Turns a batch of compressed pieces into batches of bounded size, and passes others through. */
export class Inflater implements BatchSource {
  readonly #source: BatchSource;
  readonly #windowBits: number;
  readonly #takeover: boolean;
  readonly #spareKey: string;
  #stream: InflateStream | null = null;
  #input: Batch | null = null;
  /** The piece in hand, and how much of it is used. */
  #piece: { bytes: Uint8Array; meta: FrameMeta; at: number } | null = null;
  #messageIsEmpty = true;
  #untilTurn = BYTES_PER_TURN;
  #error: Error | null = null;

  constructor(source: BatchSource, windowBits: number, takeover: boolean) {
    this.#source = source;
    // A peer's zlib that is asked for 8 bits uses 9.
    this.#windowBits = Math.max(windowBits, 9);
    this.#takeover = takeover;
    this.#spareKey = `inflate ${this.#windowBits}`;
  }

  next(): Batch | null {
    if (this.#error !== null) throw this.#error;
    if (!this.#hasInput) {
      const batch = this.#source.next();
      this.#input = batch?.compressed ? batch : null;
      if (this.#input === null) return batch;
    }
    if (this.#input!.transferred) throw transferred();
    const batch = new Batch(output, Math.min(this.#input!.length + 1, ENOUGH.steps));
    for (let steps = 0; steps < ENOUGH.steps && batch.payload < ENOUGH.bytes; steps++) {
      if (this.#error === null && this.#hasInput) this.#step(batch);
    }
    this.#stream?.saveOutput();
    noteExpansion(batch.payload);
    if ((this.#untilTurn -= batch.payload) <= 0) {
      this.#untilTurn = BYTES_PER_TURN;
      useUpBudget();
    }
    return batch.copy();
  }

  close(): void {
    this.#stream?.close();
    this.#stream = this.#input = this.#piece = null;
  }

  get #hasInput(): boolean {
    return this.#piece !== null || this.#input !== null && this.#input.length > 0;
  }

  /** Adds what one call of zlib gives to the batch. */
  #step(batch: Batch): void {
    const input = this.#input!, start = batch.payload;
    const piece = this.#piece ??= { meta: input.meta, bytes: input.read(), at: 0 };
    const { bytes, meta } = piece;
    let end = start;
    if (bytes.length > 0) {
      this.#messageIsEmpty = false;
      const stream = this.#stream ??= takeSpare<InflateStream>(this.#spareKey) ??
        new InflateStream(this.#windowBits, output);
      end = stream.inflate(bytes, piece.at, start, meta.endOfMessage);
      piece.at += stream.consumed;
      if (stream.error !== null) this.#fail(messageOf(stream.error), stream.error);
    }
    // With a full output, zlib may have more to give for the same input.
    if (piece.at === bytes.length && end < output.length) this.#piece = null;
    const last = meta.endOfMessage && this.#piece === null && !this.#error && this.#endMessage();
    if (end === start && !last) return;
    batch.add(inflatedMeta(meta.flags & DATA | (last ? 0 : CONT), end - start), start);
  }

  /** Returns whether the message was whole. */
  #endMessage(): boolean {
    if (this.#messageIsEmpty) return true;
    this.#messageIsEmpty = true;
    const stream = this.#stream!;
    if (!stream.endMessage(this.#takeover)) {
      return this.#fail("it ends inside a block", stream.error);
    }
    if (this.#takeover) return true;
    giveSpare(this.#spareKey, stream);
    this.#stream = null;
    return true;
  }

  #fail(why: string, cause: unknown): false {
    this.#error = violation(
      `a compressed message cannot be inflated: ${why}`,
      1002,
      cause ?? undefined,
    );
    return false;
  }
}
