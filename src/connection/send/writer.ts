import { isControl, type Piece } from "../../frame/sequencer.ts";
import { keepBytes } from "../../frame/text.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import { atEndOfTurn, overdue, queueTask, rest } from "../../internal/scheduler.ts";
import type { Wire } from "../../transport/wire.ts";
import type { Owner } from "../lifecycle/owner.ts";
import { type Flush, HIGH_WATER, type Outbox } from "./outbox.ts";
import { returnBuffer } from "./write_buffer.ts";

/** Gathering ends early after this long, or with this much. */
const GATHER_MS = 1;
const GATHER_SIZE = HIGH_WATER / 2;
const BULK_SIZE = 65536;

/**
 * The one writer, with the one rule for when sends leave: the first of a turn leaves at once, and
 * those right behind it gather until the end of that turn.
 */
export class Writer {
  readonly #wire: Wire;
  readonly outbox: Outbox;
  readonly #owner: Owner;
  /** `closing`: a CLOSE follows what waits. `sealed`: it is encoded. `dropped`: nothing is written. */
  #stage: "open" | "closing" | "sealed" | "dropped" = "open";
  #flushes: Queue<Flush> | null = null;
  #written = 0;
  /** When a send last left at once. */
  #since = -Infinity;
  /** `Date.now()` at the latest look at the clock. */
  #date = 0;
  #gathering = false;
  /** Whether what waits should leave as soon as the socket is free. */
  #due = false;
  #resting = false;
  /** Set while a sender waits for the event loop or the next write. */
  #pause: Deferred<void> | null = null;

  /** The time of the latest read, until a send has answered it. */
  unansweredAt = -Infinity;
  /** Whether a write is under way. */
  writing = false;
  /** The payload that was accepted, and is not yet handed to the socket. */
  buffered = 0;

  constructor(wire: Wire, outbox: Outbox, owner: Owner) {
    this.#wire = wire;
    this.outbox = outbox;
    this.#owner = owner;
  }

  /** Sends a piece in order. Resolves when its bytes are copied. `more` says that others follow. */
  push(piece: Piece, more: boolean): Promise<void> {
    if (this.#stage === "dropped") return rejectQuietly(defer(), this.#owner.life.sendError());
    const outbox = this.outbox, payload = isControl(piece) ? 0 : piece.data.length;
    this.buffered += payload;
    if (outbox.fits(payload)) {
      outbox.append(piece, payload);
      return more ? this.#gather() : this.#dispatch();
    }
    const result = defer();
    piece = { ...piece, data: keepBytes(piece.data) };
    outbox.queue.push({ kind: "piece", piece, payload, run: null, result });
    this.#fill(false);
    const paced = more ? this.#gather() : this.#dispatch();
    return outbox.queue.length > 0 || this.#stage as string === "dropped" ? result.promise : paced;
  }

  /** Resolves when all that was pushed before is handed to the socket. */
  flush(): Promise<void> {
    const { life } = this.#owner, outbox = this.outbox, result = defer();
    if (this.#stage === "dropped") {
      const whole = this.buffered === 0 && life.ending === "clean";
      return whole ? DONE : rejectQuietly(result, life.sendError());
    }
    const queued = outbox.queue.length > 0, flushes = this.#flushes ??= new Queue();
    const flush: Flush = { kind: "flush", until: queued ? Infinity : outbox.bytesSent, result };
    if (queued) outbox.queue.push(flush);
    flushes.push(flush);
    this.#settle(flushes);
    return result.promise;
  }

  /** Sends a PONG, or a frame of keep-alive's, at the next frame boundary. */
  control(kind: "pong" | "probe", piece: Piece): void {
    this.outbox.hold(kind, piece);
    this.#proceed();
  }

  /** Sends the lifecycle's CLOSE after all that waits. Until then, its payload may still change. */
  close(): void {
    if (this.#stage === "open") this.#stage = "closing";
    this.start();
  }

  /** Rejects what waits, and writes no more. */
  drop(error: unknown): void {
    this.#stage = "dropped";
    while (this.#flushes?.length) rejectQuietly(this.#flushes.shift().result, error);
    this.outbox.drop(error);
    this.#unpause();
  }

  /** Writes what waits, as soon as the socket is free. */
  start(): void {
    this.#due = true;
    if (!this.writing && this.#load()) this.#write();
  }

  /** Applies the rule to a send that was just queued. Returns what the sender should wait for. */
  #dispatch(): Promise<void> {
    const behind = this.writing;
    // The read loop has looked after the clock and the budget, and most answers come alone.
    if (this.unansweredAt !== -Infinity && !behind) {
      this.#since = this.unansweredAt;
      this.unansweredAt = -Infinity;
      this.start();
      return DONE;
    }
    // `Date` is coarse, but takes half the time to read. That is for the row "Sending 1 KiB".
    const date = Date.now();
    if (this.#gathering && date === this.#date) return this.#gather();
    this.#date = date;
    const now = performance.now();
    if (now - this.#since < GATHER_MS) return this.#gather();
    this.#since = now;
    this.start();
    this.#gather();
    if (overdue(now)) return new Promise(rest);
    if (!behind) return DONE;
    // The write before may only be waiting for a microtask. A sender that went on to compute would
    // keep this one from leaving, so it waits until that has, or the socket has proved busy.
    if (this.#pause === null) {
      const pause = this.#pause = defer();
      queueTask(() => this.#pause === pause && this.#unpause());
    }
    return this.#pause.promise;
  }

  /** Writes what waits at the end of this turn, or now if there is much of it. */
  #gather(): Promise<void> {
    if (this.outbox.size >= GATHER_SIZE || this.outbox.queue.length > 0) this.start();
    if (!this.#gathering) atEndOfTurn(() => this.#endTurn());
    this.#gathering = true;
    return DONE;
  }

  #endTurn(): void {
    this.#gathering = false;
    this.#since = -Infinity;
    if (this.outbox.size > 0) this.start();
  }

  #unpause(): void {
    this.#pause?.resolve();
    this.#pause = null;
  }

  #proceed(): void {
    this.#fill(false);
    this.start();
  }

  #fill(leaving: boolean): void {
    if (this.#resting || this.#stage === "sealed" || this.#stage === "dropped") return;
    try {
      const through = this.outbox.fill(leaving);
      if (this.#flushes !== null) this.#settle(this.#flushes);
      if (through) return;
    } catch (error) {
      // A message has lost its data, so those behind it must not leave either.
      this.drop(error);
      this.#owner.fail(error);
      return this.#owner.report({ name: "writeFailed", cause: error });
    }
    this.#resting = true;
    rest(() => {
      this.#resting = false;
      this.#proceed();
    });
  }

  /** Completes the next write, and says whether there is one. */
  #load(): boolean {
    const outbox = this.outbox;
    this.#fill(true);
    if (this.#stage === "closing" && outbox.queue.length === 0 && outbox.view === null) {
      this.#seal();
    }
    return outbox.size > 0;
  }

  /** No CLOSE fits inside a frame. One that can never be filled just ends the output there. */
  #seal(): void {
    const outbox = this.outbox, { mayFill, closePayload } = this.#owner.life;
    if (outbox.inFrame && mayFill) return;
    this.#stage = "sealed";
    if (!outbox.inFrame) outbox.appendClose(closePayload!);
    else if (!this.writing && outbox.size === 0) this.#owner.report({ name: "closeWritten" });
  }

  async #write(): Promise<void> {
    const outbox = this.outbox, owner = this.#owner, { life } = owner;
    this.writing = true;
    try {
      do {
        const { buffer, size, hasData } = outbox;
        let { payload } = outbox, bytes = outbox.view ?? buffer!.subarray(0, size), now: number;
        outbox.reset();
        this.#due = false;
        while (true) {
          const writing = this.#wire.write(bytes);
          if (this.#pause !== null) this.#unpause();
          if (outbox.queue.length > 0) this.#proceed();
          const count = await writing, whole = count === bytes.length;
          if (this.#stage === "dropped") return;
          const gone = whole ? payload : Math.min(count, Math.max(payload - 1, 0));
          payload -= gone;
          this.buffered -= gone;
          this.#written += count;
          if (this.#flushes !== null) this.#settle(this.#flushes);
          const bulk = size >= BULK_SIZE || !whole || outbox.queue.length > 0;
          now = performance.now();
          if (hasData && life.deadlines.onWritten(count, bulk, now)) owner.arm(now);
          if (whole) break;
          bytes = bytes.subarray(count);
        }
        if (buffer !== null) returnBuffer(buffer);
        if (size >= BULK_SIZE && overdue(now)) await new Promise<void>(rest);
        this.#due ||= outbox.hasControls || outbox.queue.length > 0 || this.#stage === "closing";
      } while (this.#due && this.#load());
    } catch (cause) {
      if (this.#stage !== "dropped") owner.report({ name: "writeFailed", cause });
    } finally {
      this.writing = false;
    }
    if (this.#stage === "sealed") owner.report({ name: "closeWritten" });
    else if (life.output === "closeDue") owner.arm();
  }

  #settle(flushes: Queue<Flush>): void {
    while (flushes.length > 0 && flushes.first!.until <= this.#written) {
      flushes.shift().result.resolve();
    }
  }
}
