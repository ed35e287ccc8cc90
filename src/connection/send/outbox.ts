import type { Codec } from "../../frame/codec.ts";
import { MAX_CONTROL_SIZE } from "../../frame/header.ts";
import { CLOSE } from "../../frame/meta.ts";
import { controlFrame, isControl, type Piece } from "../../frame/sequencer.ts";
import { keepBytes } from "../../frame/text.ts";
import { nextTurn, overdue } from "../../internal/fairness.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Wire } from "../../transport/wire.ts";
import { HIGH_WATER, NextWrite } from "./next_write.ts";
import type { SendHost } from "./host.ts";
import { type Filler, type Stage, Writer } from "./writer.ts";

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

/** PONGs may fill a batch this far: the answers to one full read, above the high-water mark. */
const PONG_LIMIT = 3 * HIGH_WATER;

/** Encodes pieces into a batch, in order, while the batch before it is being written. */
export class Outbox implements Filler {
  readonly #codec: Codec | null;
  readonly #host: SendHost;
  readonly #batch: NextWrite;
  readonly #writer: Writer;
  readonly #jobs = new Queue<Job>();
  /** The program's control frames that wait for the end of the open frame. */
  readonly #held = new Queue<Piece>();
  #pong: Piece | null = null;
  #probe: Piece | null = null;
  #resting = false;

  stage: Stage = "open";

  constructor(wire: Wire, role: "client" | "server", codec: Codec | null, host: SendHost) {
    this.#batch = new NextWrite(role);
    this.#writer = new Writer(wire, this.#batch, this, host);
    this.#codec = codec;
    this.#host = host;
  }

  /** Whether a write is under way. */
  get writing(): boolean {
    return this.#writer.writing;
  }

  /** The payload that is not yet handed to the socket. */
  get buffered(): number {
    return this.#writer.buffered;
  }

  get backedUp(): boolean {
    return this.#jobs.length > 0;
  }

  get bytesSent(): number {
    return this.#batch.totalBytes;
  }

  get framesSent(): number {
    return this.#batch.totalFrames;
  }

  /** Queues a piece in order. Resolves when its bytes are copied. */
  push(piece: Piece): Promise<void> {
    if (this.stage === "dropped") return rejectQuietly(defer(), this.#host.life.sendError());
    const batch = this.#batch, payload = isControl(piece) ? 0 : piece.data.length;
    this.#writer.buffered += payload;
    const simple = this.#jobs.length === 0 && this.#codec === null && !batch.inFrame &&
      this.stage === "open";
    if (simple && batch.size + payload <= HIGH_WATER) {
      batch.append(piece);
      batch.payload += payload;
      return this.#writer.dispatch();
    }
    const result = this.#enqueue({ ...piece, data: keepBytes(piece.data) }, payload);
    this.fill();
    const sent = this.#writer.dispatch();
    return sent === DONE || this.#jobs.length > 0 ? result : sent;
  }

  cork(): void {
    this.#writer.cork();
  }

  /** Resolves when all that was pushed before is handed to the socket. */
  flush(): Promise<void> {
    if (this.stage === "dropped") {
      const { life } = this.#host, whole = this.buffered === 0 && life.ending === "clean";
      return whole ? DONE : rejectQuietly(defer(), life.sendError());
    }
    return this.#jobs.length > 0 ? this.#enqueue(null, 0) : this.#writer.awaitWritten(defer());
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
    if (this.stage === "open") this.stage = "closing";
    this.#proceed();
  }

  /** Rejects what waits, and writes no more. */
  drop(error: unknown): void {
    this.stage = "dropped";
    while (this.#jobs.length > 0) rejectQuietly(this.#jobs.shift().result, error);
    this.#writer.drop(error);
  }

  #enqueue(rest: Piece | null, payload: number): Promise<void> {
    const result = defer();
    this.#jobs.push({ rest, current: null, copied: 0, payload, result });
    return result.promise;
  }

  #proceed(): void {
    this.fill();
    this.#writer.start();
  }

  /** Encodes what waits, as far as there is room. */
  fill(): void {
    const batch = this.#batch;
    while (this.stage === "open" || this.stage === "closing") {
      if (!batch.inFrame) this.#appendControls();
      const job = this.#jobs.first;
      if (job === undefined) return this.#seal();
      if (job.current === null && job.rest === null) {
        this.#writer.awaitWritten(this.#jobs.shift().result);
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
    if (this.stage !== "closing") return;
    const batch = this.#batch, { mayFill, closePayload } = this.#host.life;
    if (batch.inFrame && mayFill) return;
    this.stage = "sealed";
    if (!batch.inFrame) {
      if (this.#pong !== null) batch.append(this.#pong);
      batch.append(controlFrame(CLOSE, closePayload!));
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
    this.#batch.payload += payload;
  }
}
