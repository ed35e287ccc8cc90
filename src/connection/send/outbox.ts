import type { Codec } from "../../frame/codec.ts";
import { FrameEncoder } from "../../frame/encoder.ts";
import type { FrameRun } from "../../frame/frame_run.ts";
import { MAX_HEADER_SIZE } from "../../frame/header.ts";
import { CLOSE } from "../../frame/meta.ts";
import { controlFrame, isControl, type Piece, splitPiece } from "../../frame/sequencer.ts";
import { type Deferred, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import { overdue } from "../../internal/scheduler.ts";
import { returnBuffer, takeBuffer } from "./write_buffer.ts";

/** A send resolves once it is in a write that holds no more than this. */
export const HIGH_WATER = 512 * 1024;
/** A room's messages are held once for all, so we copy only this much, and only as it leaves. */
const SHARED_WATER = 65536;

/** A connection's place in a room's run: the frames from `start` to `end`. */
export interface Share {
  readonly kind: "share";
  /** Null once the outbox has taken all of it. It then cannot grow, nor keep its run alive. */
  run: FrameRun | null;
  start: number;
  end: number;
  frames: number;
  payload: number;
  /** Hears how many bytes the outbox has taken, and whether they were the last. */
  readonly member: { onTaken(size: number, last: boolean): void };
}

/** A piece that waits for room. It may still refer to the caller's bytes. */
interface Job {
  readonly kind: "piece" | "compressed";
  piece: Piece;
  /** How much of the program's payload it stands for. Compression makes that differ from its size. */
  payload: number;
  readonly run: FrameRun | null;
  readonly result: Deferred<void> | null;
}

/** A call of `flush`. Once all before it is encoded, it learns how many bytes must be written. */
export interface Flush {
  readonly kind: "flush";
  until: number;
  readonly result: Deferred<void>;
}

/** The next write, and the queue of what does not fit into it yet. */
export class Outbox {
  readonly #encoder: FrameEncoder;
  readonly #masks: boolean;
  readonly #codec: Codec | null;
  readonly queue = new Queue<Job | Share | Flush>();
  /** The program's control frames that wait for the end of the open frame. */
  #held: Piece[] | null = null;
  /** The size of the write before, which a burst tends to repeat. For the row "Sending 1 KiB". */
  #expected = 0;
  #controlBytes = 0;

  /** A PONG that could not go out yet. A newer one replaces it (RFC 6455, section 5.5.3). */
  pong: Piece | null = null;
  /** The same for a frame of keep-alive's. */
  probe: Piece | null = null;
  /** Whether any control frame waits. */
  hasControls = false;

  /** The next write is `size` bytes: of a buffer from the pool, or a `view` of a room's run. */
  buffer: Uint8Array | null = null;
  view: Uint8Array | null = null;
  size = 0;
  /** How much of the program's payload it holds, and whether it holds more than control frames. */
  payload = 0;
  hasData = false;
  /** Whether the last frame, of this write or an earlier one, is unfinished. */
  inFrame = false;
  /** Of all writes so far. */
  bytesSent = 0;
  framesSent = 0;

  constructor(role: "client" | "server", codec: Codec | null) {
    this.#encoder = new FrameEncoder(role);
    this.#masks = role === "client";
    this.#codec = codec;
  }

  /** Whether a piece with this much payload can go straight into the next write. */
  fits(payload: number): boolean {
    return this.queue.length === 0 && this.#codec === null && !this.inFrame &&
      this.size + payload <= HIGH_WATER;
  }

  /** Holds a control frame for the next frame boundary. */
  hold(kind: "pong" | "probe" | "program", piece: Piece): void {
    if (kind === "program") (this.#held ??= []).push(piece);
    else this[kind] = piece;
    this.hasControls = true;
  }

  append(piece: Piece, payload: number): void {
    const end = this.#encoder.piece(piece, this.#room(piece.data.length), this.size);
    this.#count(end - this.size, piece.startsFrame ? 1 : 0, payload);
    this.inFrame = !piece.endsFrame;
    this.hasData ||= !isControl(piece);
  }

  appendClose(payload: Uint8Array): void {
    if (this.pong !== null) this.append(this.pong, 0);
    this.append(controlFrame(CLOSE, payload), 0);
  }

  /** Starts the next write afresh. */
  reset(): void {
    this.#expected = this.size;
    this.buffer = this.view = null;
    this.size = this.payload = this.#controlBytes = 0;
    this.hasData = false;
  }

  /** Rejects all that waits. */
  drop(error: unknown): void {
    this.reset();
    while (this.queue.length > 0) {
      const job = this.queue.shift();
      if (job.kind !== "share" && job.result !== null) rejectQuietly(job.result, error);
    }
  }

  /**
   * Moves what waits into the next write, as far as there is room. `leaving` says that the write
   * starts as soon as this returns. Returns false if the event loop needs its turn first.
   */
  fill(leaving: boolean): boolean {
    while (this.view === null) {
      if (this.hasControls && !this.inFrame) this.#appendControls();
      if (this.queue.length === 0) break;
      const job = this.queue.first!;
      if (job.kind === "flush") {
        this.queue.shift();
        job.until = this.bytesSent;
        continue;
      }
      const room = (job.run === null ? HIGH_WATER : leaving ? SHARED_WATER : 0) - this.size;
      if (room <= 0) break;
      if (job.kind === "share") {
        if (!this.#takeShare(job)) break;
      } else if (job.payload > 0 && job.piece.data.length === 0) {
        throw new TypeError("Cannot send: the data's buffer was transferred before send resolved");
      } else if (this.#codec === null || job.kind === "compressed" || isControl(job.piece)) {
        this.#copy(job, room);
      } else if (overdue(performance.now())) return false;
      else this.#compress(job, this.#codec);
    }
    return true;
  }

  /** Returns false if the share must wait for a write of its own. */
  #takeShare(share: Share): boolean {
    const { start, end } = share, run = share.run!;
    if (this.#masks || this.#codec !== null) return this.#takeMessage(share);
    const bytes = run.bytes.subarray(start, end);
    if (bytes.length > SHARED_WATER && this.size > 0) return false;
    this.queue.shift();
    share.run = null;
    this.#addEncoded(bytes, share.frames, share.payload);
    share.member.onTaken(bytes.length, true);
    return true;
  }

  /** Adds a room's frames. If they are long, or all there is to write, they need no copy. */
  #addEncoded(bytes: Uint8Array, frames: number, payload: number): void {
    const alone = this.size === 0 && (this.queue.length === 0 || bytes.length > SHARED_WATER);
    if (alone) this.view = bytes;
    else this.#room(bytes.length).set(bytes, this.size);
    this.#count(bytes.length, frames, payload);
    this.hasData = true;
  }

  /** Makes a job of the share's first message. */
  #takeMessage(share: Share): true {
    const { run, start } = share, piece = run!.pieceAt(start), payload = piece.data.length;
    const last = (share.start = piece.data.byteOffset + payload) === share.end;
    if (last) (this.queue.shift() as Share).run = null;
    this.queue.unshift({ kind: "piece", piece, payload, run, result: null });
    share.member.onTaken(share.start - start, last);
    return true;
  }

  /** Compresses the job, or a step of it, into a job that goes ahead of the rest. */
  #compress(job: Job, codec: Codec): void {
    const { run, result } = job;
    const [piece, rest] = codec.deflate(job.piece, run);
    const payload = job.payload - (rest?.data.length ?? 0);
    job.payload -= payload;
    if (rest === null) this.queue.shift();
    else job.piece = rest;
    this.queue.unshift({ kind: "compressed", piece, payload, run, result: rest ? null : result });
  }

  #copy(job: Job, room: number): void {
    const { piece } = job;
    if (piece.data.length > room && !isControl(piece)) {
      const [part, rest] = splitPiece(piece, room), payload = Math.min(room, job.payload);
      job.piece = rest;
      job.payload -= payload;
      return this.append(part, payload);
    }
    const encoded = piece.startsFrame && !this.#masks ? piece.encoded : undefined;
    this.queue.shift();
    if (isControl(piece) && this.inFrame) this.hold("program", piece);
    else if (encoded === undefined) this.append(piece, job.payload);
    else this.#addEncoded(encoded, 1, job.payload);
    job.result?.resolve();
  }

  /** A peer that sends PINGs and never reads gets no more room than data does. */
  #appendControls(): void {
    const start = this.size;
    if (this.#controlBytes < HIGH_WATER) {
      if (this.pong !== null) this.append(this.pong, 0);
      if (this.probe !== null) this.append(this.probe, 0);
      this.pong = this.probe = null;
    }
    for (const piece of this.#held ?? []) this.append(piece, 0);
    this.#held = null;
    this.hasControls = this.pong !== null || this.probe !== null;
    this.#controlBytes += this.size - start;
  }

  #count(bytes: number, frames: number, payload: number): void {
    this.size += bytes;
    this.payload += payload;
    this.bytesSent += bytes;
    this.framesSent += frames;
  }

  /** The buffer, with room for a frame with this much payload. */
  #room(payload: number): Uint8Array {
    const old = this.buffer, needed = this.size + MAX_HEADER_SIZE + payload;
    if (old !== null && old.length >= needed) return old;
    // The first step is to the size needed, so that one short send behind a long one stays small.
    const buffer = this.buffer = takeBuffer(
      old === null ? needed : Math.max(needed, this.#expected),
    );
    if (old === null) return buffer;
    buffer.set(old.subarray(0, this.size));
    returnBuffer(old);
    return buffer;
  }
}
