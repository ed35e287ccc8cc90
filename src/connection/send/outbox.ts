import type { Codec } from "../../frame/codec.ts";
import { MAX_CONTROL_SIZE } from "../../frame/header.ts";
import { CLOSE } from "../../frame/meta.ts";
import { controlFrame, isControl, type Piece } from "../../frame/sequencer.ts";
import { SharedMessage } from "../../frame/shared_message.ts";
import { keepBytes } from "../../frame/text.ts";
import { nextTurn, overdue } from "../../internal/fairness.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Wire } from "../../transport/wire.ts";
import { HIGH_WATER, NextWrite } from "./next_write.ts";
import type { SendHost } from "./host.ts";
import { type Filler, type Stage, Writer } from "./writer.ts";

/** What waits for room. A piece still refers to the caller's bytes, and a call of `flush` has none. */
type Job = { readonly piece: Piece | null; readonly result: Deferred<void> } | SharedMessage;

/** A shared message is copied only into a write that is leaving, and only up to this size. */
const SHARED_WATER = 65536;
/** PONGs may fill a write this far: the answers to one full read, above the high-water mark. */
const PONG_LIMIT = 3 * HIGH_WATER;

/** Encodes pieces into the next write, in order, while the one before it is under way. */
export class Outbox implements Filler {
  readonly #codec: Codec | null;
  readonly #host: SendHost;
  readonly #next: NextWrite;
  readonly #writer: Writer;
  readonly #jobs = new Queue<Job>();
  /** The program's control frames that wait for the end of the open frame. */
  readonly #held = new Queue<Piece>();
  #pong: Piece | null = null;
  #probe: Piece | null = null;
  #resting = false;
  /** Of the first job: what is being copied and how far, what follows, and the payload left. */
  #current: Piece | null = null;
  #copied = 0;
  #rest: Piece | null = null;
  #payload = 0;
  /** How much payload was pushed. */
  #accepted = 0;

  stage: Stage = "open";

  constructor(wire: Wire, role: "client" | "server", codec: Codec | null, host: SendHost) {
    this.#next = new NextWrite(role);
    this.#writer = new Writer(wire, this.#next, this, host);
    this.#codec = codec;
    this.#host = host;
  }

  /** Whether a write is under way. */
  get writing(): boolean {
    return this.#writer.writing;
  }

  /** The payload that is not yet handed to the socket. */
  get buffered(): number {
    return this.#accepted - this.#writer.payloadWritten;
  }

  get backedUp(): boolean {
    return this.#jobs.length > 0;
  }

  get bytesSent(): number {
    return this.#next.totalBytes;
  }

  get framesSent(): number {
    return this.#next.totalFrames;
  }

  /** Queues a piece in order. Resolves when its bytes are copied. `more` says that others follow. */
  push(piece: Piece, more: boolean): Promise<void> {
    if (this.stage === "dropped") return rejectQuietly(defer(), this.#host.life.sendError());
    const next = this.#next, payload = isControl(piece) ? 0 : piece.data.length;
    this.#accepted += payload;
    let copied = DONE;
    const simple = this.#jobs.length === 0 && this.#codec === null && !next.inFrame &&
      this.stage === "open";
    if (simple && next.size + payload <= HIGH_WATER) {
      next.append(piece, payload);
    } else {
      copied = this.#enqueue({ ...piece, data: keepBytes(piece.data) });
      this.fill(false);
    }
    if (more) this.#writer.gather();
    const paced = more ? DONE : this.#writer.dispatch();
    return this.#jobs.length > 0 ? copied : paced;
  }

  /** Queues a message that other connections get too. A burst of them leaves in one write. */
  share(message: SharedMessage): void {
    if (this.stage === "sealed" || this.stage === "dropped") return;
    this.#accepted += message.piece.data.length;
    this.#jobs.push(message);
    this.#writer.gather(this.buffered);
  }

  /** Resolves when all that was pushed before is handed to the socket. */
  flush(): Promise<void> {
    if (this.stage === "dropped") {
      const { life } = this.#host, whole = this.buffered === 0 && life.ending === "clean";
      return whole ? DONE : rejectQuietly(defer(), life.sendError());
    }
    return this.#jobs.length > 0 ? this.#enqueue(null) : this.#writer.awaitWritten(defer());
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
    this.#current = this.#rest = null;
    while (this.#jobs.length > 0) {
      const job = this.#jobs.shift();
      if (!(job instanceof SharedMessage)) rejectQuietly(job.result, error);
    }
    this.#writer.drop(error);
  }

  #enqueue(piece: Piece | null): Promise<void> {
    const result = defer();
    this.#jobs.push({ piece, result });
    return result.promise;
  }

  #proceed(): void {
    this.fill(false);
    this.#writer.start();
  }

  /** Encodes what waits, as far as there is room. */
  fill(leaving: boolean): void {
    const next = this.#next;
    while (this.stage === "open" || this.stage === "closing") {
      if (!next.inFrame) this.#appendControls();
      const job = this.#jobs.first;
      if (job === undefined) return this.#seal();
      const shared = job instanceof SharedMessage;
      if (!shared && job.piece === null) {
        this.#writer.awaitWritten(job.result);
      } else {
        const room = (shared ? leaving ? SHARED_WATER : 0 : HIGH_WATER) - next.size;
        if (room <= 0 || this.#current === null && !this.#begin(job)) return;
        if (this.#current !== null) this.#copy(this.#current, room);
        if (this.#current !== null || this.#rest !== null) continue;
        if (!shared) job.result.resolve();
      }
      this.#jobs.shift();
    }
  }

  /** Takes up the job's next piece. Returns false if the event loop needs its turn first. */
  #begin(job: Job): boolean {
    const piece = this.#rest ?? job.piece!;
    if (this.#rest === null) this.#payload = piece.data.length;
    this.#copied = 0;
    if (job instanceof SharedMessage) this.#current = this.#codec?.deflateShared(job) ?? piece;
    else if (isControl(piece)) this.#held.push(piece);
    else if (piece.data.length > MAX_CONTROL_SIZE && this.#rests()) return false;
    else [this.#current, this.#rest] = this.#codec?.deflate(piece) ?? [piece, null];
    return true;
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
    const next = this.#next;
    if (this.#pong !== null && next.size < PONG_LIMIT) {
      next.append(this.#pong);
      this.#pong = null;
    }
    if (this.#probe !== null && next.size < PONG_LIMIT) {
      next.append(this.#probe);
      this.#probe = null;
    }
    while (this.#held.length > 0) next.append(this.#held.shift());
  }

  /** No CLOSE fits inside a frame. One that can never be filled just ends the output there. */
  #seal(): void {
    if (this.stage !== "closing") return;
    const next = this.#next, { mayFill, closePayload } = this.#host.life;
    if (next.inFrame && mayFill) return;
    this.stage = "sealed";
    if (!next.inFrame) {
      if (this.#pong !== null) next.append(this.#pong);
      next.append(controlFrame(CLOSE, closePayload!));
    } else if (!this.writing && next.size === 0) {
      this.#host.report({ name: "closeWritten" });
    }
  }

  #copy(piece: Piece, room: number): void {
    const start = this.#copied, end = this.#copied = Math.min(piece.data.length, start + room);
    const last = end === piece.data.length;
    if (last) this.#current = null;
    // Compression changes sizes, so the last part settles the account.
    const owed = this.#payload - (this.#rest?.data.length ?? 0);
    const payload = last ? owed : Math.min(end - start, owed);
    this.#payload -= payload;
    // The header takes its length from `declared`, so a part must carry the whole's.
    const part = start === 0 && last ? piece : {
      head: piece.head,
      data: piece.data.subarray(start, end),
      declared: piece.declared ?? piece.data.length,
      startsFrame: piece.startsFrame && start === 0,
      endsFrame: piece.endsFrame && last,
    };
    this.#next.append(part, payload);
  }
}
