import type { ChunkSource, FrameDecoder } from "../../frame/decoder.ts";
import { CLOSE, CONTROL, metaOf } from "../../frame/meta.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { WsError } from "../../internal/error.ts";
import { DONE, type Failure } from "../../internal/promises.ts";
import { Timer } from "../../internal/timer.ts";
import { LINGER_BYTES, type Wire } from "../../transport/wire.ts";
import { Backlog } from "./backlog.ts";
import type { Ending, ReceiveHost } from "./host.ts";
import { Pacer } from "./pacer.ts";
import { ReaderSlot } from "./reader_slot.ts";

/** How far we read ahead of the program: as a rule, and after a failed write. */
const READ_AHEAD = { chunks: 4096, bytes: 1024 * 1024 };
const READ_TO_END = { chunks: 4 * 1024 * 1024, bytes: 32 * 1024 * 1024 };
/** How long reading ahead waits for a reader that is at work. */
const TURN_MS = 1;

/**
 * The receiving half. A reader that keeps up takes chunks straight from the decoder; what it leaves
 * is read ahead into a bounded backlog, so that control frames are seen whether or not it reads.
 */
export class Inbox {
  readonly host: ReceiveHost;
  readonly decoder: FrameDecoder;
  readonly readers: ReaderSlot;
  readonly maxMessageSize: number;
  readonly #wire: Wire;
  readonly #source: ChunkSource;
  readonly #pacer: Pacer;
  #backlog = new Backlog();
  #limit = READ_AHEAD;
  /** What the pump waits for, other than the socket: the reader's turn, room, or the event loop. */
  #waitsFor: "reader" | "room" | "rest" | null = null;
  #resume: (() => void) | null = null;
  #turn: Timer | null = null;
  /** Whether something still refers to the last read. */
  #kept = false;
  /** Which data is dropped as it is decoded. */
  #dropping: "none" | "message" | "all" = "none";
  /** Whether data was dropped to get to the peer's CLOSE. */
  #gap = false;

  bytesReceived = 0;
  /** Grows with each chunk that a reader takes. */
  taken = 0;
  /** Whether a reader still borrows the last chunk that it took. */
  lent = false;
  /** Whether the reader has taken messages that the program has yet to see. */
  withheld = false;
  /** Whether the reader has taken part of a message. */
  midMessage = false;
  /** What readers get in place of the data that the program gave up. */
  givenUp: Failure | null = null;

  constructor(
    wire: Wire,
    decoder: FrameDecoder,
    source: ChunkSource,
    maxMessageSize: number,
    host: ReceiveHost,
  ) {
    this.#wire = wire;
    // A platform goes on delivering while we rest, and may not let the event loop turn at all.
    this.#pacer = new Pacer(this, !wire.platform);
    this.decoder = decoder;
    this.#source = source;
    this.maxMessageSize = maxMessageSize;
    this.host = host;
    this.readers = new ReaderSlot(host);
  }

  /** Whether our own backpressure has stopped the socket. */
  get full(): boolean {
    return this.#waitsFor === "room";
  }

  /** How many chunks wait for a reader. */
  get unread(): number {
    return this.#backlog.length;
  }

  get hasData(): boolean {
    return this.#backlog.dataChunks > 0;
  }

  /** How the input ends, once that is known and no chunk is left. */
  get ending(): Ending | null {
    const ending = this.#backlog.length > 0 ? null : this.host.life.ending;
    if (ending === null) return null;
    if (this.givenUp !== null || ending !== "clean" || !this.#gap) return this.givenUp ?? ending;
    const message =
      "Cannot read on: data that nobody was reading was dropped to close the connection";
    return { error: new WsError("closed", message) };
  }

  /** The same for a reader of data alone, which cannot see that a CLOSE cut a message short. */
  get dataEnding(): Ending | null {
    const ending = this.ending, error = ending === "clean" ? this.decoder.cutError() : null;
    return error === null ? ending : { error };
  }

  /** After `take` gave null: whether the next chunk will be of the frame that the decoder is in. */
  get atDecoder(): boolean {
    return this.host.life.mayDecode && this.#dropping === "none" && !this.#pacer.resting;
  }

  /** Whether the decoder's next chunk is the reader's next. */
  get #direct(): boolean {
    return this.#backlog.length === 0 && this.#source === this.decoder && this.atDecoder;
  }

  start(now: number): void {
    this.#pacer.now = now;
    this.#pump();
  }

  /** The next chunk, or null if there is none now. Unless it is `kept`, it may be overwritten. */
  take(kept: boolean): Bytes | null {
    const chunk = this.#pacer.hasSlack && this.#direct ? this.decoder.nextWhole() : null;
    if (chunk === null) return this.#takeAny(kept);
    this.#pacer.count();
    if (kept) this.#kept = true;
    this.taken++;
    this.midMessage = false;
    return chunk;
  }

  #takeAny(kept: boolean): Bytes | null {
    const chunk = this.#backlog.length > 0
      ? this.#shift()
      : this.#dropping === "all"
      ? null
      : this.#decode();
    if (chunk === null) return this.#starve();
    if (kept) this.#kept = true;
    this.taken++;
    const { flags, endOfMessage } = metaOf(chunk);
    if ((flags & CONTROL) === 0) this.midMessage = !endOfMessage;
    else if (flags === CLOSE && !this.withheld) this.host.report({ name: "caughtUp" });
    return chunk;
  }

  /** A shortcut for a reader between messages: the next one, if it is text in one frame. */
  takeText(): string | null {
    if (!this.#direct || this.#pacer.stops()) return null;
    const text = this.decoder.nextText(this.maxMessageSize);
    if (text !== null) this.taken++;
    return text;
  }

  /** Makes the chunks that were taken from the last read `kept` after all. */
  keep(): void {
    this.#kept = true;
  }

  /** Makes `chunk` the next one to take. */
  putBack(chunk: Bytes, midMessage: boolean): void {
    if (this.givenUp === null) this.#backlog.unshift(chunk);
    this.#kept = true;
    this.midMessage = midMessage;
  }

  /** Drops the rest of the message that is being read, and the control frames inside it. */
  skipMessage(): void {
    let whole = false;
    while (!whole && this.#backlog.length > 0) {
      const { flags, endOfMessage } = metaOf(this.#backlog.shift());
      whole = endOfMessage && (flags & CONTROL) === 0;
    }
    if (!whole && this.#dropping === "none") this.#dropping = "message";
    this.midMessage = false;
    this.#proceed();
  }

  /** Drops all data from now on. What was read ahead stays. */
  discard(): void {
    this.#dropping = "all";
    this.#proceed();
  }

  /** Drops what was read ahead. Readers get `error` in its place. */
  giveUp(error: unknown): void {
    this.givenUp = { error };
    this.#backlog = new Backlog();
  }

  /** The rest of the input is finite, so it need not wait for a reader. */
  readToEnd(): void {
    this.#limit = READ_TO_END;
    this.#proceed();
  }

  /** Nothing more is decoded, and readers may have an ending. */
  stopped(): void {
    this.#turn?.clear();
    this.#turn = null;
    this.#proceed();
    // Later, since the reader may be inside `take` now, with a chunk still to deliver.
    DONE.then(() => this.readers.wake());
  }

  /** The event loop has had its turn. */
  rested(): void {
    this.readers.wake();
    if (this.#waitsFor === "rest") this.#proceed();
  }

  /** Reads until the socket ends or the connection is over. Never rejects. */
  async #pump(): Promise<void> {
    const { host, decoder } = this, wire = this.#wire, pacer = this.#pacer;
    let cause: unknown;
    try {
      for (let trailing = 0;;) {
        host.listening(pacer.now);
        let bytes = await wire.read(decoder.midMessage);
        if (bytes === null) break;
        pacer.wake(performance.now());
        host.heard(bytes.length, pacer.now);
        if (!host.life.mayDecode) {
          if ((trailing += bytes.length) > LINGER_BYTES) return;
          wire.reclaim();
          continue;
        }
        this.bytesReceived += bytes.length;
        decoder.feed(bytes, wire.ownsReads);
        // A suspended function keeps its variables, and this one may be a view of a large buffer.
        bytes = null;
        this.#kept = false;
        const taken = this.taken;
        this.readers.wake();
        // Even a reader that is through gets a microtask, so that its answer precedes our next read.
        await (this.taken !== taken && this.#readerHasWork() ? this.#wait("reader") : DONE);
        // One more puts us after the answers of all connections that this turn has woken. Between
        // their system calls, what follows would run on cold caches, several times slower.
        await DONE;
        while (!this.#readAhead()) {
          await this.#wait(pacer.resting ? "rest" : "room");
          if (this.readers.taken && this.#readerHasWork()) await this.#wait("reader");
          pacer.now = performance.now();
        }
        if (!this.#kept && !this.lent) wire.reclaim();
      }
    } catch (error) {
      cause = error;
    }
    host.report({ name: "inputEnded", cause });
  }

  #readerHasWork(): boolean {
    if (!this.host.life.mayDecode || this.#dropping === "all") return false;
    return !this.#source.drained || this.lent || this.#backlog.length > 0;
  }

  #wait(what: "reader" | "room" | "rest"): Promise<void> {
    this.#waitsFor = what;
    const resumed = new Promise<void>((resolve) => this.#resume = resolve);
    if (what === "reader") this.#limitTurn();
    else if (what === "room") this.host.stalled();
    return resumed;
  }

  /** A reader that keeps up is back within microtasks. Waiting for it spares the backlog a copy. */
  #limitTurn(): void {
    if (this.#turn !== null) return;
    (this.#turn = new Timer()).set(TURN_MS, () => {
      this.#turn = null;
      if (this.#waitsFor === "reader") this.#proceed();
    });
  }

  #proceed(): void {
    const resume = this.#resume;
    this.#resume = this.#waitsFor = null;
    resume?.();
  }

  #starve(): null {
    if (this.#pacer.resting) return null;
    if (this.#waitsFor === "reader") this.#proceed();
    if (!this.host.life.mayDecode && !this.withheld) this.host.report({ name: "caughtUp" });
    return null;
  }

  #decode(): Bytes | null {
    const { host } = this;
    while (host.life.mayDecode && !this.#pacer.stops()) {
      let chunk: Bytes | null;
      try {
        chunk = this.#source.next();
      } catch (error) {
        return this.#refuse(error);
      }
      if (chunk === null) return null;
      const { flags, endOfMessage } = metaOf(chunk);
      if (flags & CONTROL) {
        if (host.control(flags, chunk) && this.#dropping !== "all") return chunk;
      } else if (this.#dropping === "none") {
        return chunk;
      } else if (this.#dropping === "all") {
        this.#gap = true;
      } else if (endOfMessage) {
        this.#dropping = "none";
      }
    }
    return null;
  }

  #refuse(error: unknown): null {
    this.host.report({ name: "violated", error, code: (error as WsError).closeCode });
    return null;
  }

  /** Returns whether the decoder's input is used up, with room for more. */
  #readAhead(): boolean {
    const { platform } = this.#wire, before = this.#backlog.length;
    let done = true;
    while (true) {
      if (!platform && this.#dropping !== "all" && this.#exceeds(1)) {
        done = false;
        break;
      }
      const chunk = this.#decode();
      if (chunk === null) break;
      if (platform && this.#overflows(chunk)) break;
      if (this.#backlog.push(chunk)) this.#kept = true;
    }
    if (this.#backlog.length > before) {
      this.#pacer.reset();
      // A reader may have asked while a message was being skipped.
      this.readers.wake();
    }
    return done && !this.#pacer.resting || !this.host.life.mayDecode;
  }

  #exceeds(share: number): boolean {
    const { length, payload } = this.#backlog, { chunks, bytes } = this.#limit;
    return length >= chunks * share || payload >= bytes * share;
  }

  /** A platform's socket cannot be slowed, so all that is left is to give up on it. */
  #overflows(chunk: Bytes): boolean {
    const { length, payload } = this.#backlog, limit = this.maxMessageSize;
    const flood = length >= Math.max(limit, READ_AHEAD.chunks) || length >= READ_TO_END.chunks;
    if (payload + chunk.length <= limit && !flood || metaOf(chunk).flags & CONTROL) return false;
    const message = `Cannot receive: ${length} messages of ${payload} bytes are unread, the ` +
      `platform's WebSocket cannot be slowed, and maxMessageSize is ${limit}`;
    this.#refuse(new WsError("limit", message, { closeCode: 1009 }));
    return true;
  }

  #shift(): Bytes | null {
    if (this.#pacer.stops()) return null;
    const chunk = this.#backlog.shift();
    if (this.#waitsFor === "room" && !this.#exceeds(0.5)) this.#proceed();
    return chunk;
  }
}
