import { WsError } from "../../internal/error.ts";
import type { ChunkSource, FrameDecoder } from "../../frame/decoder.ts";
import { CLOSE, CONTROL, type FrameMeta, metaOf } from "../../frame/meta.ts";
import { LINGER_BYTES, type Wire } from "../../transport/wire.ts";
import { Backlog } from "./backlog.ts";
import { Fairness } from "../../internal/fairness.ts";
import { DONE, type Failure } from "../../internal/promises.ts";
import { Timer } from "../../internal/timer.ts";

export interface InboxEvents {
  /** Bytes came, or we listen again after a pause. */
  heard(): void;
  /** A control frame was decoded. Returns whether the program should get it too. */
  control(flags: number, payload: Uint8Array): boolean;
  /** The input is bad. Nothing more is decoded. */
  violated(error: unknown): void;
  /** The socket has no more input. */
  ended(cause?: unknown): void;
  /** The reader has taken all that there will be. */
  caughtUp(): void;
  /** Has the reader take what it can. */
  wakeReader(): void;
  /** For how many ms a reader that takes nothing may keep us from the end of the input. */
  patience(): number;
}

/** How long reading ahead waits for a reader that is at work. */
const TURN_MS = 1;
/** A read this large can be a lot of work: it may inflate a thousandfold. */
const HEAVY_READ = 1024;

/**
 * The receiving half. A reader that keeps up takes chunks straight from the decoder; what it leaves
 * is read ahead into a bounded backlog, so that control frames are seen whether or not it reads.
 */
export class Inbox {
  readonly #wire: Wire;
  readonly #decoder: FrameDecoder;
  readonly #source: ChunkSource;
  readonly #events: InboxEvents;
  readonly #fairness = new Fairness();
  #backlog = new Backlog();
  /** Set while the pump waits for room in the backlog. */
  #resume: (() => void) | null = null;
  /** Set while the pump waits for the reader to use up the last read. */
  #starved: (() => void) | null = null;
  readonly #turn = new Timer();
  /** What became of the last read. */
  #use: "none" | "copied" | "kept" = "none";
  #stopped = false;
  /** Set once the end of the input matters more than unread data. */
  #hurry: Timer | null = null;
  #tookWhilePaused = false;
  #discarding = false;

  bytesReceived = 0;
  /** Whether a reader still borrows the last chunk that it took. */
  lent = false;
  /** Whether the reader has taken part of a message. */
  midMessage = false;
  /** What readers get after the last chunk. Null until the connection is over. */
  outcome: Failure | "clean" | null = null;

  constructor(wire: Wire, decoder: FrameDecoder, source: ChunkSource, events: InboxEvents) {
    this.#wire = wire;
    this.#decoder = decoder;
    this.#source = source;
    this.#events = events;
  }

  /** Whether our own backpressure has stopped the socket. */
  get paused(): boolean {
    return this.#resume !== null;
  }

  /** How many chunks wait for a reader. */
  get unread(): number {
    return this.#backlog.length;
  }

  /** The next chunk, or null if there is none now. Unless it is `kept`, it may be overwritten. */
  take(kept: boolean): Uint8Array | null {
    const chunk = this.#backlog.length > 0
      ? this.#shift()
      : this.#discarding
      ? null
      : this.#decode();
    if (chunk === null) {
      this.#endTurn();
      if (this.#stopped) this.#events.caughtUp();
      return null;
    }
    if (kept) this.#use = "kept";
    else if (this.#use === "none") this.#use = "copied";
    const { flags, endOfMessage } = metaOf(chunk);
    if ((flags & CONTROL) === 0) this.midMessage = !endOfMessage;
    else if (flags === CLOSE) this.#events.caughtUp();
    return chunk;
  }

  /** Makes `chunk` the next one to take. */
  putBack(chunk: Uint8Array, midMessage: boolean): void {
    this.#backlog.unshift(chunk);
    this.midMessage = midMessage;
  }

  /** After `take` gave null: the data frame whose payload is awaited, if its header is here. */
  awaited(): FrameMeta | null {
    return this.#stopped || this.#discarding ? null : this.#decoder.awaited();
  }

  /** The outcome for a reader of data alone, which cannot see that a CLOSE cut a message short. */
  dataFailure(): Failure | null {
    if (this.outcome !== "clean") return this.outcome;
    const error = this.#decoder.cutError();
    return error && { error };
  }

  /** Reads until the socket ends or the connection is over. Never rejects. */
  async pump(): Promise<void> {
    const wire = this.#wire, decoder = this.#decoder, events = this.#events;
    let cause: unknown;
    try {
      for (let trailing = 0; this.outcome === null;) {
        let bytes = await wire.read(decoder.midMessage);
        if (bytes === null) break;
        if (this.#stopped) {
          if ((trailing += bytes.length) > LINGER_BYTES) return;
          wire.reclaim();
          continue;
        }
        this.bytesReceived += bytes.length;
        events.heard();
        decoder.feed(bytes, wire.ownsReads);
        const heavy = bytes.length >= HEAVY_READ;
        // A suspended function keeps its variables, and this one may be a view of a large buffer.
        bytes = null;
        // Even a reader that is through gets a microtask, so that its answer precedes our next read.
        await (this.#offer() ? this.#readersTurn() : DONE);
        while (!this.#readAhead()) {
          this.#use = "kept";
          await this.#pause();
        }
        if (this.#use !== "kept" && !this.lent && this.#backlog.length === 0) wire.reclaim();
        if (heavy && !this.#stopped) await this.#fairness.due();
      }
    } catch (error) {
      cause = error;
    }
    events.ended(cause);
  }

  /** From now on, data that nobody reads is dropped rather than allowed to stop the socket. */
  hurry(): void {
    this.#hurry ??= new Timer();
    this.readerChanged();
  }

  /** Starts the wait for a stalled reader anew. */
  readerChanged(): void {
    if (this.#hurry === null || !this.paused) return;
    this.#tookWhilePaused = false;
    this.#hurry.set(this.#events.patience(), () => {
      if (this.#tookWhilePaused) this.readerChanged();
      else this.discard();
    });
  }

  /** Drops all data from now on. */
  discard(): void {
    this.#discarding = true;
    this.#unpause();
  }

  /** Decodes no more. */
  stop(): void {
    this.#stopped = true;
    this.#fairness.release();
    this.#endTurn();
    this.#unpause();
  }

  dropUnread(): void {
    this.#backlog = new Backlog();
  }

  /** The connection is over. */
  end(failure: Failure | null): void {
    this.stop();
    if (failure === null && this.#discarding) {
      const message =
        "Cannot read on: data that nobody was reading was dropped to close the connection";
      failure = { error: new WsError("closed", message) };
    }
    this.outcome = failure ?? "clean";
    // Later, since the reader may be inside `take` now, with a chunk still to deliver.
    queueMicrotask(() => this.#events.wakeReader());
  }

  /** Wakes the reader. Returns whether it keeps up, but is not through with the new input. */
  #offer(): boolean {
    const keptUp = this.#backlog.length === 0;
    this.#use = "none";
    this.#events.wakeReader();
    if (!keptUp || this.#use === "none" || this.#stopped) return false;
    return !this.#source.drained || this.lent || this.#backlog.length > 0;
  }

  /** Such a reader is back within microtasks. Waiting spares the backlog, and a new read buffer. */
  #readersTurn(): Promise<void> {
    return new Promise((resolve) => {
      this.#starved = resolve;
      this.#turn.set(TURN_MS, () => this.#endTurn());
    });
  }

  #endTurn(): void {
    if (this.#starved === null) return;
    this.#turn.clear();
    this.#starved();
    this.#starved = null;
  }

  #decode(): Uint8Array | null {
    while (!this.#stopped) {
      let chunk: Uint8Array | null;
      try {
        chunk = this.#source.next();
      } catch (error) {
        this.stop();
        this.#events.violated(error);
        return null;
      }
      if (chunk === null) return null;
      const { flags } = metaOf(chunk);
      if ((flags & CONTROL) === 0) return chunk;
      if (flags === CLOSE) this.stop();
      if (this.#events.control(flags, chunk)) return chunk;
    }
    return null;
  }

  /** Returns whether the decoder's input is used up, with room for more. */
  #readAhead(): boolean {
    while (this.#discarding || !this.#backlog.full) {
      const chunk = this.#decode();
      if (chunk === null) return true;
      if (!this.#discarding) this.#backlog.push(chunk);
    }
    return this.#stopped;
  }

  #shift(): Uint8Array {
    const chunk = this.#backlog.shift();
    if (this.#resume !== null) {
      this.#tookWhilePaused = true;
      if (this.#backlog.halfEmpty) this.#unpause();
    }
    return chunk;
  }

  #pause(): Promise<void> {
    return new Promise((resolve) => {
      this.#resume = resolve;
      this.readerChanged();
    });
  }

  #unpause(): void {
    if (this.#resume === null) return;
    this.#hurry?.clear();
    this.#resume();
    this.#resume = null;
    this.#events.heard();
  }
}
