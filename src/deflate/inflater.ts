import type { Bytes } from "../internal/bytes.ts";
import { messageOf, violation } from "../internal/error.ts";
import type { ChunkSource, FrameDecoder } from "../frame/decoder.ts";
import { annotate, CONT, CONTROL, DATA, inflatedMeta, metaOf, TEXT } from "../frame/meta.ts";
import { TextGuard } from "../frame/text.ts";
import { History } from "./history.ts";
import { Zlib } from "./zlib.ts";

/**
 * The four bytes that a sender strips (RFC 7692, section 7.2.2), then an empty block. Between
 * blocks they inflate to nothing, so any output from them shows that the message was cut.
 */
const TAIL = Uint8Array.of(0, 0, 0xff, 0xff, 0, 0, 0, 0xff, 0xff);

// Each call copies its result out, so all connections can share these.
const output = new Uint8Array(65536);
const waste = new Uint8Array(32768);

const SHARED_SIZE = 32768;

/** Inflates compressed messages a bounded step at a time, and passes other chunks through. */
export class Inflater implements ChunkSource {
  readonly #decoder: FrameDecoder;
  readonly #text: TextGuard | null;
  readonly #windowBits: number;
  readonly #takeover: boolean;
  #state: { zlib: Zlib; history: History } | null = null;
  /** The compressed chunk in hand, and how much of it is used. */
  #input: Uint8Array | null = null;
  #at = 0;
  /** The unused end of the buffer that short chunks share. */
  #room = new Uint8Array(0);
  #messageIsEmpty = true;
  #error: Error | null = null;

  constructor(decoder: FrameDecoder, validateUtf8: boolean, windowBits: number, takeover: boolean) {
    this.#decoder = decoder;
    this.#text = validateUtf8
      ? new TextGuard(({ flags }, len) => inflatedMeta(flags | CONT, len))
      : null;
    // A peer's zlib that is asked for 8 bits uses 9.
    this.#windowBits = Math.max(windowBits, 9);
    this.#takeover = takeover;
  }

  get drained(): boolean {
    return this.#input === null && this.#decoder.drained && !(this.#text?.error ?? this.#error);
  }

  next(): Bytes | null {
    while (true) {
      const error = this.#text?.error ?? this.#error;
      if (error !== null) throw error;
      if (this.#input === null) {
        const chunk = this.#decoder.next();
        if (chunk === null || !this.#decoder.compressed || metaOf(chunk).flags & CONTROL) {
          return chunk;
        }
        this.#input = chunk;
        this.#at = 0;
      }
      const chunk = this.#step(this.#input);
      if (chunk !== null) return chunk;
    }
  }

  close(): void {
    this.#state?.zlib.close();
    this.#state = this.#input = null;
  }

  #step(input: Uint8Array): Bytes | null {
    const { flags, endOfMessage } = metaOf(input);
    const size = this.#inflate(input);
    // With a full output, zlib may have more to give for the same input.
    if (size < output.length) this.#input = null;
    const last = endOfMessage && this.#input === null && this.#error === null && this.#endMessage();
    if (size === 0 && !last) return null;

    const chunk = this.#copyOutput(size);
    const meta = inflatedMeta(flags & DATA | (last ? 0 : CONT), size);
    return flags & TEXT && this.#text !== null
      ? this.#text.pass(chunk, meta)
      : annotate(chunk, meta);
  }

  /** Short chunks share a buffer, since making one takes longer than inflating a kilobyte. */
  #copyOutput(size: number): Bytes {
    if (size === 0 || size > SHARED_SIZE / 4) return output.slice(0, size);
    if (this.#room.length < size) this.#room = new Uint8Array(SHARED_SIZE);
    const chunk = this.#room.subarray(0, size);
    chunk.set(output.subarray(0, size));
    this.#room = this.#room.subarray(size);
    return chunk;
  }

  /** Fills `output` as far as the input goes, and returns the size. */
  #inflate(input: Uint8Array): number {
    if (input.length === 0) return 0;
    this.#messageIsEmpty = false;
    const { zlib, history } = this.#state ??= {
      zlib: Zlib.inflater(this.#windowBits),
      history: new History(2 ** this.#windowBits),
    };
    let size = 0;
    try {
      while (true) {
        const start = size;
        size = zlib.run(input, this.#at, output, start);
        this.#at += zlib.consumed;
        history.add(output.subarray(start, size));
        if (size === output.length || this.#at === input.length) break;
        // zlib stops early only after a block with BFINAL set (section 7.2.3.4).
        this.#restart();
      }
    } catch (cause) {
      this.#error = violation(
        `a compressed message cannot be inflated: ${messageOf(cause)}`,
        1002,
        cause,
      );
    }
    return size;
  }

  /** Returns whether the message was whole. */
  #endMessage(): boolean {
    if (this.#messageIsEmpty) return true;
    this.#messageIsEmpty = true;
    const { zlib, history } = this.#state!;
    let cause: unknown;
    try {
      if (zlib.run(TAIL, 0, waste, 0) === 0) {
        if (!this.#takeover) history.clear();
        if (!this.#takeover || zlib.consumed < TAIL.length) this.#restart();
        return true;
      }
    } catch (error) {
      cause = error;
    }
    this.#error = violation(
      "a compressed message cannot be inflated: it ends inside a block",
      1002,
      cause,
    );
    return false;
  }

  #restart(): void {
    const { zlib, history } = this.#state!;
    zlib.reset();
    for (const part of history.asStoredBlock()) zlib.run(part, 0, waste, 0);
  }
}
