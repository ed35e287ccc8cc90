import type { Codec } from "../../frame/codec.ts";
import { MAX_CONTROL_SIZE } from "../../frame/header.ts";
import { CLOSE } from "../../frame/meta.ts";
import { controlFrame, isControl, type Piece } from "../../frame/sequencer.ts";
import { keepBytes } from "../../frame/text.ts";
import { nextTurn, overdue, turn } from "../../internal/fairness.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Wire } from "../../transport/wire.ts";
import { Batch } from "./batch.ts";
import { Burst } from "./burst.ts";
import type { SendHost } from "./host.ts";
import { returnBuffer } from "./write_buffer.ts";

/** A piece that waits for room. It still refers to the caller's bytes. */
interface Job {
  /** What is not begun yet. A call of `flush` has nothing. */
  rest: Piece | null;
  /** What is being copied, and how much of it is done. */
  current: Piece | null;
  copied: number;
  /** How much of the caller's payload is not in a batch yet. */
  payload: number;
  readonly result: Deferred<void>;
}

/** A send resolves once it is in a batch that holds less than this. */
const HIGH_WATER = 512 * 1024;
/** PONGs may fill a batch this far: the answers to one full read, above the high-water mark. */
const PONG_LIMIT = 3 * HIGH_WATER;
/** After a write, this many microtasks without a new send mean that the burst is over. */
const QUIET_TICKS = 12;
const BULK_SIZE = 65536;

/** The one writer. It encodes pieces into a batch while the batch before it is being written. */
export class Outbox {
  readonly #wire: Wire;
  readonly #codec: Codec | null;
  readonly #host: SendHost;
  readonly #batch: Batch;
  readonly #jobs = new Queue<Job>();
  /** The program's control frames that wait for the end of the open frame. */
  readonly #held = new Queue<Piece>();
  /** Calls of `flush`, and how many bytes must be written for each. */
  readonly #flushes = new Queue<{ until: number; result: Deferred<void> }>();
  #pong: Piece | null = null;
  #probe: Piece | null = null;
  /** `closing`: a CLOSE follows the jobs. `sealed`: it is in a batch. `dropped`: nothing is written. */
  #stage: "open" | "closing" | "sealed" | "dropped" = "open";
  /** Set while encoding, or a sender, waits for the event loop or the next write. */
  #pause: Deferred<void> | null = null;
  #resting = false;
  readonly #burst = new Burst();
  #written = 0;
  /** The payload in the batch. */
  #batched = 0;

  /** Whether a write is under way. */
  writing = false;
  /** The payload that is not yet handed to the socket. */
  buffered = 0;

  constructor(wire: Wire, role: "client" | "server", codec: Codec | null, host: SendHost) {
    this.#wire = wire;
    this.#batch = new Batch(role);
    this.#codec = codec;
    this.#host = host;
  }

  get bytesSent(): number {
    return this.#batch.totalBytes;
  }

  get framesSent(): number {
    return this.#batch.totalFrames;
  }

  /** Queues a piece in order. Resolves when its bytes are copied. */
  push(piece: Piece): Promise<void> {
    if (this.#stage === "dropped") return rejectQuietly(defer(), this.#host.life.sendError());
    const batch = this.#batch, payload = isControl(piece) ? 0 : piece.data.length;
    this.buffered += payload;
    const simple = this.#jobs.length === 0 && this.#codec === null && !batch.inFrame &&
      this.#stage === "open";
    if (simple && batch.size + payload <= HIGH_WATER) {
      batch.append(piece);
      this.#batched += payload;
      return this.#dispatch();
    }
    const result = this.#enqueue({ ...piece, data: keepBytes(piece.data) }, payload);
    this.#fill();
    const sent = this.#dispatch();
    return sent === DONE || this.#jobs.length > 0 ? result : sent;
  }

  /** Resolves when all that was pushed before is handed to the socket. */
  flush(): Promise<void> {
    if (this.#stage === "dropped") {
      const { life } = this.#host, whole = this.buffered === 0 && life.ending === "clean";
      return whole ? DONE : rejectQuietly(defer(), life.sendError());
    }
    return this.#jobs.length > 0 ? this.#enqueue(null, 0) : this.#awaitWritten(defer());
  }

  /** Sends a PONG at the next frame boundary. It replaces one that could not go out (RFC 6455, 5.5.3). */
  pong(piece: Piece): void {
    this.#pong = piece;
    this.#proceed();
  }

  /** Like `pong`, for a frame of keep-alive's. */
  probe(piece: Piece): void {
    this.#probe = piece;
    this.#proceed();
  }

  /** Sends the lifecycle's CLOSE after all jobs. Until then, its payload may still change. */
  close(): void {
    if (this.#stage === "open") this.#stage = "closing";
    this.#proceed();
  }

  /** Rejects what waits, and writes no more. */
  drop(error: unknown): void {
    this.#stage = "dropped";
    while (this.#jobs.length > 0) rejectQuietly(this.#jobs.shift().result, error);
    while (this.#flushes.length > 0) rejectQuietly(this.#flushes.shift().result, error);
    this.#batch.take();
    this.#resume();
  }

  #enqueue(rest: Piece | null, payload: number): Promise<void> {
    const result = defer();
    this.#jobs.push({ rest, current: null, copied: 0, payload, result });
    return result.promise;
  }

  /** Sees that the batch gets written. Returns what its sender should wait for. */
  #dispatch(): Promise<void> {
    const behind = this.writing;
    if (!behind && this.#batch.size > 0) this.#write();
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

  #resume(): void {
    this.#pause?.resolve();
    this.#pause = null;
  }

  #proceed(): void {
    this.#fill();
    if (!this.writing && this.#batch.size > 0) this.#write();
  }

  /** Encodes what waits, as far as there is room. */
  #fill(): void {
    const batch = this.#batch;
    while (this.#stage === "open" || this.#stage === "closing") {
      if (!batch.inFrame) this.#appendControls();
      const job = this.#jobs.first;
      if (job === undefined) return this.#seal();
      if (job.current === null && job.rest === null) {
        this.#awaitWritten(this.#jobs.shift().result);
        continue;
      }
      if (batch.size >= HIGH_WATER) return;
      if (job.current === null && job.rest!.data.length > MAX_CONTROL_SIZE && this.#rests()) return;
      this.#advance(job);
      if (job.current === null && job.rest === null) this.#jobs.shift().result.resolve();
    }
  }

  /** Whether the event loop needs its turn first. Encoding goes on by itself after that. */
  #rests(): boolean {
    if (this.#resting || !overdue(performance.now())) return this.#resting;
    nextTurn(() => {
      this.#resting = false;
      this.#proceed();
    });
    return this.#resting = true;
  }

  #appendControls(): void {
    const batch = this.#batch;
    if (this.#pong !== null && batch.size < PONG_LIMIT) {
      batch.append(this.#pong);
      this.#pong = null;
    }
    if (this.#probe !== null && batch.size < PONG_LIMIT) {
      batch.append(this.#probe);
      this.#probe = null;
    }
    while (this.#held.length > 0) batch.append(this.#held.shift());
  }

  /** No CLOSE fits inside a frame. One that can never be filled just ends the output there. */
  #seal(): void {
    if (this.#stage !== "closing") return;
    const batch = this.#batch, { mayFill, farewell } = this.#host.life;
    if (batch.inFrame && mayFill) return;
    this.#stage = "sealed";
    if (!batch.inFrame) {
      if (this.#pong !== null) batch.append(this.#pong);
      batch.append(controlFrame(CLOSE, farewell!));
    } else if (!this.writing && batch.size === 0) {
      this.#host.report({ name: "closeWritten" });
    }
  }

  #advance(job: Job): void {
    if (job.current === null) {
      const next = job.rest!;
      job.rest = null;
      if (isControl(next)) return this.#held.push(next);
      [job.current, job.rest] = this.#codec?.deflate(next) ?? [next, null];
      job.copied = 0;
    }
    const piece = job.current, start = job.copied;
    const end = job.copied = Math.min(piece.data.length, start + HIGH_WATER - this.#batch.size);
    const last = end === piece.data.length;
    if (last) job.current = null;
    // The header takes its length from `declared`, so a part must carry the whole's.
    this.#batch.append(
      start === 0 && last ? piece : {
        head: piece.head,
        data: piece.data.subarray(start, end),
        declared: piece.declared ?? piece.data.length,
        startsFrame: piece.startsFrame && start === 0,
        endsFrame: piece.endsFrame && last,
      },
    );
    // Compression changes sizes, so the last part settles the account.
    const payload = Math.min(
      last ? Infinity : end - start,
      job.payload - (job.rest?.data.length ?? 0),
    );
    job.payload -= payload;
    this.#batched += payload;
  }

  /** The first write starts at once, so a lone send is not delayed. Those behind it share one. */
  async #write(): Promise<void> {
    const batch = this.#batch, host = this.#host;
    this.writing = true;
    try {
      while (batch.size > 0) {
        const { size, hasData } = batch, buffer = batch.take()!;
        let payload = this.#batched;
        this.#batched = 0;
        batch.expected = size;
        for (let at = 0; at < size;) {
          const writing = this.#wire.write(buffer.subarray(at, size));
          this.#resume();
          this.#fill();
          const count = await writing;
          if (this.#stage === "dropped") return;
          at += count;
          const gone = at === size ? payload : Math.min(count, Math.max(payload - 1, 0));
          payload -= gone;
          this.buffered -= gone;
          this.#written += count;
          this.#settleFlushes();
          const bulk = size >= BULK_SIZE || at < size || this.#jobs.length > 0;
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
      if (this.#stage !== "dropped") host.report({ name: "writeFailed", cause });
    } finally {
      this.writing = false;
      batch.expected = 0;
    }
    if (this.#stage === "sealed") host.report({ name: "closeWritten" });
    else host.idle();
  }

  #gathers(): boolean {
    return this.#burst.active && this.#stage === "open" && this.#batch.size < HIGH_WATER / 2;
  }

  #awaitWritten(result: Deferred<void>): Promise<void> {
    this.#flushes.push({ until: this.#batch.totalBytes, result });
    this.#settleFlushes();
    return result.promise;
  }

  #settleFlushes(): void {
    const flushes = this.#flushes;
    while (flushes.length > 0 && flushes.first!.until <= this.#written) {
      flushes.shift().result.resolve();
    }
  }
}
