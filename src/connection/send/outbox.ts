import type { Codec } from "../../frame/codec.ts";
import { FrameEncoder } from "../../frame/encoder.ts";
import { MAX_CONTROL_SIZE, MAX_HEADER_SIZE } from "../../frame/header.ts";
import { isClose, isControl, type Piece } from "../../frame/sequencer.ts";
import { keepBytes } from "../../frame/text.ts";
import type { Wire } from "../../transport/wire.ts";
import { Fairness } from "../../internal/fairness.ts";
import {
  defer,
  type Deferred,
  DONE,
  type Failure,
  rejectQuietly,
} from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import { HIGH_WATER, PONG_LIMIT, returnBuffer, takeBuffer } from "./write_buffer.ts";

export interface OutboxEvents {
  /** The socket took some data. `bulk` says that it was part of a backlog. */
  wrote(bulk: boolean): void;
  /** Our CLOSE has left. Nothing follows it. */
  closeWritten(): void;
  writeFailed(cause: unknown): void;
}

/** A piece that waits for room. It still refers to the caller's bytes. */
interface Job {
  /** What is not begun yet. */
  rest: Piece | null;
  /** What is being copied, and how much of it is done. */
  current: Piece | null;
  copied: number;
  readonly queued: Deferred<void>;
}

/** After a write, this many microtasks without a new send mean that the burst is over. */
const QUIET_TICKS = 12;
const BULK_SIZE = 65536;

/** The one writer. It encodes pieces into a buffer while the buffer before it is being written. */
export class Outbox {
  readonly #wire: Wire;
  readonly #encoder: FrameEncoder;
  readonly #codec: Codec | null;
  readonly #events: OutboxEvents;
  readonly #jobs = new Queue<Job>();
  /** Control frames that wait for the end of the open frame. */
  readonly #held = new Queue<Piece>();
  readonly #fairness = new Fairness();
  #resting = false;
  #pong: Piece | null = null;
  #buffer: Uint8Array | null = null;
  #size = 0;
  /** Whether the buffer holds more than control frames. */
  #hasData = false;
  #inFrame = false;
  #flushing = false;
  /** Whether our CLOSE is in the buffer, or has left. */
  #sealed = false;
  #failure: Failure | null = null;

  bytesSent = 0;
  framesSent = 0;

  constructor(wire: Wire, role: "client" | "server", codec: Codec | null, events: OutboxEvents) {
    this.#wire = wire;
    this.#encoder = new FrameEncoder(role);
    this.#codec = codec;
    this.#events = events;
  }

  /** Queues a piece in order. Resolves when its bytes are copied. */
  push(piece: Piece): Promise<void> {
    if (this.#failure !== null) return rejectQuietly(defer(), this.#failure.error);
    const simple = this.#jobs.length === 0 && this.#codec === null && !this.#inFrame &&
      !this.#sealed;
    if (simple && this.#size + piece.data.length <= HIGH_WATER) {
      this.#append(piece);
      if (!this.#flushing) this.#flush();
      return DONE;
    }
    const queued = defer();
    this.#jobs.push({
      rest: { ...piece, data: keepBytes(piece.data) },
      current: null,
      copied: 0,
      queued,
    });
    this.#proceed();
    return queued.promise;
  }

  /** Sends a control frame at the next frame boundary, ahead of what waits. */
  interject(piece: Piece): void {
    this.#held.push(piece);
    this.#proceed();
  }

  /** Like `interject`, but replaces a PONG that could not go out (RFC 6455, section 5.5.3). */
  pong(piece: Piece): void {
    this.#pong = piece;
    this.#proceed();
  }

  /** Rejects what waits, and writes no more. */
  fail(error: unknown): void {
    this.#failure ??= { error };
    this.#fairness.release();
    while (this.#jobs.length > 0) rejectQuietly(this.#jobs.shift().queued, error);
    this.#buffer = null;
    this.#size = 0;
  }

  #proceed(): void {
    this.#fill();
    if (!this.#flushing && this.#size > 0) this.#flush();
  }

  /** Encodes what waits, as far as there is room. */
  #fill(): void {
    while (this.#failure === null) {
      if (!this.#inFrame) this.#appendControls();
      const job = this.#jobs.first;
      if (job === undefined || this.#sealed || this.#size >= HIGH_WATER) return;
      if (job.current === null && job.rest!.data.length > MAX_CONTROL_SIZE && this.#rests()) return;
      this.#advance(job);
      if (job.current === null && job.rest === null) this.#jobs.shift().queued.resolve();
    }
  }

  /** Whether the event loop needs its turn first. Encoding goes on by itself after that. */
  #rests(): boolean {
    const due = this.#resting ? null : this.#fairness.due();
    if (due === null) return this.#resting;
    due.then(() => {
      this.#resting = false;
      this.#proceed();
    });
    return this.#resting = true;
  }

  #appendControls(): void {
    if (this.#pong !== null && !this.#sealed && this.#size < PONG_LIMIT) {
      this.#append(this.#pong);
      this.#pong = null;
    }
    while (this.#held.length > 0 && !this.#sealed) this.#append(this.#held.shift());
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
    const end = job.copied = Math.min(piece.data.length, start + HIGH_WATER - this.#size);
    const last = end === piece.data.length;
    if (last) job.current = null;
    // The header takes its length from `declared`, so a part must carry the whole's.
    this.#append(
      start === 0 && last ? piece : {
        head: piece.head,
        data: piece.data.subarray(start, end),
        declared: piece.declared ?? piece.data.length,
        startsFrame: piece.startsFrame && start === 0,
        endsFrame: piece.endsFrame && last,
      },
    );
  }

  #append(piece: Piece): void {
    const start = this.#size, needed = start + MAX_HEADER_SIZE + piece.data.length;
    if (this.#buffer === null || this.#buffer.length < needed) this.#grow(needed);
    this.#size = this.#encoder.piece(piece, this.#buffer!, start);
    this.bytesSent += this.#size - start;
    if (piece.startsFrame) this.framesSent++;
    this.#inFrame = !piece.endsFrame;
    if (!isControl(piece)) this.#hasData = true;
    else if (isClose(piece)) this.#sealed = true;
  }

  #grow(needed: number): void {
    const old = this.#buffer;
    this.#buffer = takeBuffer(needed > PONG_LIMIT ? needed * 2 : needed);
    if (old === null) return;
    this.#buffer.set(old.subarray(0, this.#size));
    returnBuffer(old);
  }

  /** The first write starts at once, so a lone send is not delayed. Those behind it share one. */
  async #flush(): Promise<void> {
    this.#flushing = true;
    try {
      while (this.#size > 0) {
        const buffer = this.#buffer!, size = this.#size;
        const hasData = this.#hasData, endsWithClose = this.#sealed;
        this.#buffer = null;
        this.#size = 0;
        this.#hasData = false;
        for (let at = 0; at < size;) {
          const writing = this.#wire.write(buffer.subarray(at, size));
          this.#fill();
          at += await writing;
          if (this.#failure !== null) return;
          if (hasData) this.#events.wrote(size >= BULK_SIZE || at < size || this.#jobs.length > 0);
        }
        returnBuffer(buffer);
        if (endsWithClose) return this.#events.closeWritten();
        if (size >= BULK_SIZE) await this.#fairness.due();
        // A write often completes within a few microtasks, long before a loop of awaited sends
        // has filled a buffer. No timer is involved, so nothing waits for the event loop.
        for (let seen = -1; seen !== this.#size && this.#size < HIGH_WATER / 2;) {
          seen = this.#size;
          for (let tick = 0; tick < QUIET_TICKS; tick++) await DONE;
        }
      }
    } catch (cause) {
      if (this.#failure === null) this.#events.writeFailed(cause);
    } finally {
      this.#flushing = false;
    }
  }
}
