import { Batch, type BatchSource } from "../../frame/batch.ts";
import type { FrameDecoder } from "../../frame/decoder.ts";
import { CLOSE, CONTROL, metaOf } from "../../frame/meta.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { transferred, WsError } from "../../internal/error.ts";
import { DONE, type Failure } from "../../internal/promises.ts";
import type { Wire } from "../../transport/wire.ts";
import { Backlog } from "./backlog.ts";
import type { Ending, ReceiveHost } from "./host.ts";
import { Pacer } from "./pacer.ts";
import { Pump } from "./pump.ts";
import { ReaderSlot } from "./reader_slot.ts";

/** How far we read ahead of the program: as a rule, and after a failed write. */
const READ_AHEAD = { pieces: 4096, bytes: 1024 * 1024 };
const READ_TO_END = { pieces: 4 * 1024 * 1024, bytes: 32 * 1024 * 1024 };

/**
 * The receiving half. It decodes a batch when the reader asks for one. What the reader leaves is
 * decoded into a bounded backlog, so that control frames are seen whether or not it reads.
 */
export class Inbox {
  readonly host: ReceiveHost;
  readonly decoder: FrameDecoder;
  readonly backlog = new Backlog();
  readonly readers: ReaderSlot;
  readonly pump: Pump;
  readonly #source: BatchSource;
  readonly #pacer: Pacer;
  /** A platform's socket cannot be slowed. It goes on delivering while we rest, too. */
  readonly #platform: boolean;
  #limit = READ_AHEAD;
  /** Which data is dropped as it is decoded. */
  #dropping: "none" | "message" | "all" = "none";
  /** Whether data was dropped to get to the peer's CLOSE. */
  #gap = false;

  /** What readers get in place of the data that the program gave up. */
  givenUp: Failure | null = null;

  /** `source` is the last of the steps that start with `decoder`. */
  constructor(wire: Wire, decoder: FrameDecoder, source: BatchSource, host: ReceiveHost) {
    this.host = host;
    this.decoder = decoder;
    this.readers = new ReaderSlot(host);
    this.#source = source;
    this.#platform = wire.platform;
    this.#pacer = new Pacer(this, !wire.platform);
    this.pump = new Pump(wire, this, this.#pacer);
  }

  /** Whether our own backpressure has stopped the socket. */
  get full(): boolean {
    return this.pump.waitsFor === "room";
  }

  /** A count that grows whenever bytes of a message are decoded. */
  get dataBytes(): number {
    return this.decoder.dataBytes;
  }

  /** How the input ends, once that is known and no piece is left. */
  get ending(): Ending | null {
    const ending = this.backlog.pieces > 0 ? null : this.host.life.ending;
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

  /** After `next` gave null: whether the next piece will be of the frame that the decoder is in. */
  get atDecoder(): boolean {
    return this.host.life.mayDecode && this.#dropping === "none" && !this.#pacer.resting;
  }

  /** Whether a reader is there, and is not through with the last read. */
  get readerHasWork(): boolean {
    const work = this.backlog.busy || !this.decoder.drained;
    return work && this.host.life.mayDecode && this.#dropping !== "all" && this.readers.taken;
  }

  /** The batch with the reader's next piece, or null if there is none now. */
  next(): Batch | null {
    if (this.backlog.current.length === 0 && !this.#advance()) return null;
    const batch = this.backlog.current;
    if (batch.transferred) return this.fail(transferred());
    return this.#pacer.stops() ? null : batch;
  }

  /** `next`, past any control frames. */
  nextData(): Batch | null {
    let batch = this.next();
    for (; batch !== null && batch.meta.flags & CONTROL; batch = this.next()) batch.skip();
    return batch;
  }

  /** Makes `chunk` the next piece. */
  putBack(chunk: Bytes, midMessage: boolean): void {
    if (this.givenUp === null) this.backlog.unshift(Batch.of(chunk, metaOf(chunk)), midMessage);
  }

  /** Drops the rest of the message that is being read, and the control frames inside it. */
  skipMessage(): void {
    if (!this.backlog.skipMessage() && this.#dropping === "none") this.#dropping = "message";
    this.pump.proceed();
  }

  /** Drops all data from now on. What was read ahead stays. */
  discard(): void {
    this.#dropping = "all";
    this.pump.proceed();
  }

  /** Drops what was read ahead. Readers get `error` in its place. */
  giveUp(error: unknown): void {
    this.givenUp = { error };
    this.backlog.clear();
  }

  /** Gives up, and fails the connection. */
  fail(error: unknown, code?: number): null {
    this.giveUp(error);
    this.host.fail(error, code);
    return null;
  }

  /** The rest of the input is finite, so it need not wait for a reader. */
  readToEnd(): void {
    this.#limit = READ_TO_END;
    this.pump.proceed();
  }

  /** Nothing more is decoded, and readers may have an ending. */
  stopped(): void {
    this.pump.proceed();
    // Later, since the reader may be inside `next` now, with a piece still to deliver.
    DONE.then(() => this.readers.wake());
  }

  /** The event loop has had its turn. */
  rested(): void {
    this.readers.wake();
    this.pump.proceed("rest");
  }

  /** Decodes into the backlog. Returns whether the input is used up, with room for more. */
  readAhead(): boolean {
    const { backlog } = this;
    let full: boolean;
    while (!(full = !this.#platform && this.#dropping !== "all" && this.#exceeds(1))) {
      const batch = this.#decode();
      if (batch === null) break;
      if (this.#platform && batch.hasData) this.#cutOverflow(batch);
      if (batch.length > 0) backlog.push(batch);
    }
    return !full && !this.#pacer.resting || !this.host.life.mayDecode;
  }

  /** Moves the reader on to its next batch, and says whether there is one. */
  #advance(): boolean {
    const { backlog, host, pump } = this;
    if (!backlog.advance() && this.#dropping !== "all") {
      const batch = this.#decode();
      if (batch !== null) backlog.enter(batch);
    }
    const found = backlog.current.length > 0;
    if (this.full && !this.#exceeds(0.5)) pump.proceed();
    if (!found && this.#pacer.resting) return false;
    if (!found) pump.proceed("reader");
    if (found ? backlog.current.meta.flags === CLOSE : !host.life.mayDecode) {
      host.report({ name: "caughtUp" });
    }
    return found;
  }

  /** The next batch that has anything for the program. */
  #decode(): Batch | null {
    while (this.host.life.mayDecode && !this.#pacer.stops()) {
      let batch: Batch | null;
      try {
        batch = this.#source.next();
      } catch (error) {
        return this.#refuse(error);
      }
      if (batch === null || batch.length > 0 && this.#admits(batch)) return batch;
    }
    return null;
  }

  #admits(batch: Batch): boolean {
    const { flags } = batch.meta;
    if (flags & CONTROL) return this.host.control(flags, batch.bytes) && this.#dropping !== "all";
    if (this.#dropping === "all") this.#gap = true;
    else if (this.#dropping === "message" && batch.skipMessage()) this.#dropping = "none";
    return this.#dropping === "none" && batch.length > 0;
  }

  #refuse(error: unknown): null {
    this.host.report({ name: "violated", error, code: (error as WsError).closeCode });
    return null;
  }

  #exceeds(share: number): boolean {
    const { backlog } = this, { pieces, bytes } = this.#limit;
    return backlog.pieces >= pieces * share || backlog.payload >= bytes * share;
  }

  /** A platform's socket cannot be slowed, so all that is left is to give up on it. */
  #cutOverflow(batch: Batch): void {
    const limit = this.host.settings.maxMessageSize;
    const most = Math.min(Math.max(limit, READ_AHEAD.pieces), READ_TO_END.pieces);
    let { pieces, payload } = this.backlog, fits = 0;
    for (; fits < batch.length && pieces < most; fits++, pieces++) {
      if (payload + batch.metaAt(fits).len > limit) break;
      payload += batch.metaAt(fits).len;
    }
    if (fits === batch.length) return;
    batch.cut(fits, null);
    const message = `Cannot receive: ${pieces} messages of ${payload} bytes are unread, the ` +
      `platform's WebSocket cannot be slowed, and maxMessageSize is ${limit}`;
    this.#refuse(new WsError("limit", message, { closeCode: 1009 }));
  }
}
