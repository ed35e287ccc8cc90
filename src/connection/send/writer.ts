import { atEndOfTurn, type TurnListener } from "../../internal/end_of_turn.ts";
import { coarseNow, nextTurn, overdue, turn } from "../../internal/fairness.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Wire } from "../../transport/wire.ts";
import type { SendHost } from "./host.ts";
import { HIGH_WATER, type NextWrite } from "./next_write.ts";
import { returnBuffer } from "./write_buffer.ts";

/** `closing`: a CLOSE follows what waits. `sealed`: it is encoded. `dropped`: nothing is written. */
export type Stage = "open" | "closing" | "sealed" | "dropped";

/** What fills the next write. */
export interface Filler {
  readonly stage: Stage;
  /** Whether something waits that is not in the next write. */
  readonly backedUp: boolean;
  /** `leaving` says that the write starts as soon as this returns. */
  fill(leaving: boolean): void;
}

/** Gathering ends early after this long, or with this much. */
const GATHER_MS = 1;
const GATHER_SIZE = HIGH_WATER / 2;
const BULK_SIZE = 65536;

/**
 * The one writer, with the one rule for when sends leave: the first of a turn leaves at once, and
 * those behind it gather until the end of that turn.
 */
export class Writer implements TurnListener {
  readonly #wire: Wire;
  readonly #next: NextWrite;
  readonly #filler: Filler;
  readonly #host: SendHost;
  /** Calls of `flush`, and how many bytes must be written for each. */
  #flushes: Queue<{ until: number; result: Deferred<void> }> | null = null;
  /** Set while a sender waits for the event loop or the next write. */
  #pause: Deferred<void> | null = null;
  #written = 0;
  #gathering = false;
  /** When a send last left at once. */
  #since = -Infinity;
  /** Whether another write follows the one under way, without gathering. */
  #due = false;

  writing = false;
  /** How much of the program's payload the socket has taken. */
  payloadWritten = 0;

  constructor(wire: Wire, next: NextWrite, filler: Filler, host: SendHost) {
    this.#wire = wire;
    this.#next = next;
    this.#filler = filler;
    this.#host = host;
  }

  /** Writes what waits, as soon as the socket is free. */
  start(): void {
    this.#due = true;
    if (!this.writing && this.#load()) this.#write();
  }

  /** Writes what waits at the end of this turn, or now if there is much of it. */
  gather(size = this.#next.size): void {
    if (size >= GATHER_SIZE) this.start();
    if (!this.#gathering) atEndOfTurn(this);
    this.#gathering = true;
  }

  turnEnded(): void {
    this.#gathering = false;
    if (this.#next.size > 0 || this.#filler.backedUp) this.start();
  }

  /** Applies the rule to a send that was just queued. Returns what the sender should wait for. */
  dispatch(): Promise<void> {
    if (this.#gathering && coarseNow() - this.#since < GATHER_MS) {
      this.gather();
      return DONE;
    }
    const behind = this.writing;
    this.start();
    this.gather(0);
    if (overdue(this.#since = coarseNow())) return turn();
    if (!behind) return DONE;
    // The write before may only be waiting for a microtask. A sender that went on to compute would
    // keep this one from leaving, so it waits until that has, or the socket has proved busy.
    if (this.#pause === null) {
      const pause = this.#pause = defer();
      nextTurn(() => this.#pause === pause && this.#resume());
    }
    return this.#pause.promise;
  }

  /** Settles `result` when all of the next write is handed to the socket. */
  awaitWritten(result: Deferred<void>): Promise<void> {
    (this.#flushes ??= new Queue()).push({ until: this.#next.totalBytes, result });
    this.#settleFlushes();
    return result.promise;
  }

  /** Forgets the next write, and rejects what waits for it. */
  drop(error: unknown): void {
    while (this.#flushes?.length) rejectQuietly(this.#flushes.shift().result, error);
    this.#next.take();
    this.#resume();
  }

  #resume(): void {
    this.#pause?.resolve();
    this.#pause = null;
  }

  /** Completes the next write, and says whether there is one. */
  #load(): boolean {
    this.#filler.fill(true);
    return this.#next.size > 0;
  }

  async #write(): Promise<void> {
    const next = this.#next, filler = this.#filler, host = this.#host;
    this.writing = true;
    try {
      do {
        let { payload } = next;
        const { size, hasData } = next, buffer = next.take()!;
        this.#due = false;
        for (let at = 0; at < size;) {
          const writing = this.#wire.write(buffer.subarray(at, size));
          this.#resume();
          filler.fill(false);
          const count = await writing;
          if (filler.stage === "dropped") return;
          at += count;
          const gone = at === size ? payload : Math.min(count, Math.max(payload - 1, 0));
          payload -= gone;
          this.payloadWritten += gone;
          this.#written += count;
          this.#settleFlushes();
          const bulk = size >= BULK_SIZE || at < size || filler.backedUp;
          if (hasData) host.wrote(count, bulk, performance.now());
        }
        returnBuffer(buffer);
        if (size >= BULK_SIZE && overdue(performance.now())) await turn();
      } while (this.#goesOn() && this.#load());
    } catch (cause) {
      if (filler.stage !== "dropped") host.report({ name: "writeFailed", cause });
    } finally {
      this.writing = false;
    }
    if (filler.stage === "sealed") host.report({ name: "closeWritten" });
    else host.idle();
  }

  #goesOn(): boolean {
    const { stage, backedUp } = this.#filler;
    return !this.#gathering || this.#due || backedUp || stage !== "open";
  }

  #settleFlushes(): void {
    const flushes = this.#flushes;
    while (flushes?.length && flushes.first!.until <= this.#written) {
      flushes.shift().result.resolve();
    }
  }
}
