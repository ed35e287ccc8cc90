import { History } from "./history.ts";
import { Replay } from "./replay.ts";
import { reportsBeforeError, Zlib } from "./zlib.ts";

/**
 * The four bytes that a sender strips (RFC 7692, section 7.2.2), then an empty block. Between
 * blocks they inflate to nothing, so any output from them shows that the message was cut.
 */
const TAIL = Uint8Array.of(0, 0, 0xff, 0xff, 0, 0, 0, 0xff, 0xff);

const waste = new Uint8Array(32768);

/** The DEFLATE stream of a peer's messages. Unlike zlib's own, it goes on after a final block. */
export class InflateStream {
  readonly #zlib: Zlib;
  readonly #history: History;
  readonly #output: Uint8Array;
  readonly #replay: Replay | null;
  /** The part of the output that the history does not have yet. */
  #unsavedFrom = 0;
  #unsavedTo = 0;

  /** How much of its input the last `inflate` used. */
  consumed = 0;
  error: unknown = null;

  constructor(windowBits: number, output: Uint8Array) {
    this.#zlib = Zlib.inflater(windowBits);
    this.#history = new History(2 ** windowBits);
    this.#output = output;
    this.#replay = reportsBeforeError() ? null : new Replay(windowBits);
  }

  /**
   * Inflates to the output from `start`, as far as the input, the room or a final block goes, or up
   * to an `error`. Returns where the output ends. `last` says that the input ends its message.
   */
  inflate(input: Uint8Array, at: number, start: number, last: boolean): number {
    const zlib = this.#zlib;
    if (start !== this.#unsavedTo) this.#unsavedFrom = start;
    let end: number;
    try {
      end = this.#unsavedTo = zlib.run(input, at, this.#output, start);
    } catch (error) {
      this.error = error;
      const room = this.#output.length - start;
      return start +
        Math.min(this.#replay?.sizeBeforeError(input.subarray(at)) ?? zlib.produced, room);
    }
    const used = at + (this.consumed = zlib.consumed), full = end === this.#output.length;
    this.#replay?.record(input, at, last && !full ? at : used, end - start);
    // zlib stops early only after a block with BFINAL set (section 7.2.3.4).
    if (!full && used < input.length) this.#restart();
    return end;
  }

  /** Call this before the output is used again. */
  saveOutput(): void {
    this.#history.add(this.#output.subarray(this.#unsavedFrom, this.#unsavedTo));
    this.#unsavedFrom = this.#unsavedTo = 0;
  }

  /** Returns whether the message ends between blocks. Without `takeover`, all of it is forgotten. */
  endMessage(takeover: boolean): boolean {
    try {
      if (this.#zlib.run(TAIL, 0, waste, 0) > 0) return false;
    } catch (error) {
      this.error = error;
      return false;
    }
    this.#replay?.restart(takeover);
    if (!takeover) {
      this.#unsavedFrom = this.#unsavedTo = 0;
      this.#history.clear();
      this.#zlib.reset();
    } else if (this.#zlib.consumed < TAIL.length) this.#restart();
    return true;
  }

  close(): void {
    this.#zlib.close();
  }

  #restart(): void {
    this.saveOutput();
    this.#zlib.reset();
    this.#replay?.restart(true);
    for (const part of this.#history.asStoredBlock()) this.#zlib.run(part, 0, waste, 0);
  }
}
