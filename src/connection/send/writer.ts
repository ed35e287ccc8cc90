import { nextTurn, overdue, turn } from "../../internal/fairness.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Wire } from "../../transport/wire.ts";
import { HIGH_WATER, type NextWrite } from "./next_write.ts";
import { Burst } from "./burst.ts";
import type { SendHost } from "./host.ts";
import { returnBuffer } from "./write_buffer.ts";

/** `closing`: a CLOSE follows what waits. `sealed`: it is in a batch. `dropped`: nothing is written. */
export type Stage = "open" | "closing" | "sealed" | "dropped";

/** What fills the writer's batch. */
export interface Filler {
  readonly stage: Stage;
  /** Whether something waits for room in the batch. */
  readonly backedUp: boolean;
  fill(): void;
}

/** After a write, this many microtasks without a new send mean that the burst is over. */
const QUIET_TICKS = 12;
const BULK_SIZE = 65536;

/** The one writer. It hands batches to the socket, and decides which sends share one. */
export class Writer {
  readonly #wire: Wire;
  readonly #batch: NextWrite;
  readonly #filler: Filler;
  readonly #host: SendHost;
  readonly #burst = new Burst();
  /** Calls of `flush`, and how many bytes must be written for each. */
  readonly #flushes = new Queue<{ until: number; result: Deferred<void> }>();
  /** Set while a sender waits for the event loop or the next write. */
  #pause: Deferred<void> | null = null;
  #written = 0;
  #corked = false;

  writing = false;
  /** The filler adds the payload that it accepts, and we take off what is written. */
  buffered = 0;

  constructor(wire: Wire, batch: NextWrite, filler: Filler, host: SendHost) {
    this.#wire = wire;
    this.#batch = batch;
    this.#filler = filler;
    this.#host = host;
  }

  /** Sees that the batch gets written. */
  start(): void {
    if (!this.writing && !this.#corked && this.#batch.size > 0) this.#write();
  }

  /** Lets all that is sent before the next microtask share a write. */
  cork(): void {
    if (this.#corked) return;
    this.#corked = true;
    this.#burst.active = false;
    DONE.then(() => {
      this.#corked = false;
      this.start();
    });
  }

  /** `start`, after a send. Returns what the sender should wait for. */
  dispatch(): Promise<void> {
    if (this.#corked) return DONE;
    const behind = this.writing;
    this.start();
    const burst = this.#burst.note(behind);
    if (burst === "overdue") return turn();
    if (burst === "joins" || !behind) return DONE;
    // The write before may only be waiting for a microtask. A sender that went on to compute would
    // keep this one from leaving, so it waits until that has, or the socket has proved busy.
    if (this.#pause === null) {
      const pause = this.#pause = defer();
      nextTurn(() => this.#pause === pause && this.#resume());
    }
    return this.#pause.promise;
  }

  /** Settles `result` when all of the batch is handed to the socket. */
  awaitWritten(result: Deferred<void>): Promise<void> {
    this.#flushes.push({ until: this.#batch.totalBytes, result });
    this.#settleFlushes();
    return result.promise;
  }

  /** Forgets the batch, and rejects what waits for it. */
  drop(error: unknown): void {
    while (this.#flushes.length > 0) rejectQuietly(this.#flushes.shift().result, error);
    this.#batch.take();
    this.#resume();
  }

  #resume(): void {
    this.#pause?.resolve();
    this.#pause = null;
  }

  /** The first write starts at once, so a lone send is not delayed. Those behind it share one. */
  async #write(): Promise<void> {
    const batch = this.#batch, host = this.#host;
    this.writing = true;
    try {
      while (batch.size > 0) {
        let { payload } = batch;
        const { size, hasData } = batch, buffer = batch.take()!;
        batch.expected = size;
        for (let at = 0; at < size;) {
          const writing = this.#wire.write(buffer.subarray(at, size));
          this.#resume();
          this.#filler.fill();
          const count = await writing;
          if (this.#filler.stage === "dropped") return;
          at += count;
          const gone = at === size ? payload : Math.min(count, Math.max(payload - 1, 0));
          payload -= gone;
          this.buffered -= gone;
          this.#written += count;
          this.#settleFlushes();
          const bulk = size >= BULK_SIZE || at < size || this.#filler.backedUp;
          const now = performance.now();
          this.#burst.wrote(now);
          if (hasData) host.wrote(count, bulk, now);
        }
        returnBuffer(buffer);
        if (size >= BULK_SIZE && batch.size > 0 && overdue(performance.now())) await turn();
        // A write often completes within a few microtasks, long before a loop of awaited sends
        // has filled a batch. No timer is involved, so nothing waits for the event loop.
        for (let seen = -1; seen !== batch.size && this.#gathers();) {
          seen = batch.size;
          for (let tick = 0; tick < QUIET_TICKS; tick++) await DONE;
        }
      }
    } catch (cause) {
      if (this.#filler.stage !== "dropped") host.report({ name: "writeFailed", cause });
    } finally {
      this.writing = false;
      batch.expected = 0;
    }
    if (this.#filler.stage === "sealed") host.report({ name: "closeWritten" });
    else host.idle();
  }

  #gathers(): boolean {
    return this.#burst.active && this.#filler.stage === "open" && this.#batch.size < HIGH_WATER / 2;
  }

  #settleFlushes(): void {
    const flushes = this.#flushes;
    while (flushes.length > 0 && flushes.first!.until <= this.#written) {
      flushes.shift().result.resolve();
    }
  }
}
