import { Batch } from "../../frame/batch.ts";
import type { FrameDecoder } from "../../frame/decoder.ts";
import { CLOSE, CONTROL, metaOf } from "../../frame/meta.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { transferred, WsError } from "../../internal/error.ts";
import { DONE, type Failure } from "../../internal/promises.ts";
import { atEndOfTurn, Pacer } from "../../internal/scheduler.ts";
import type { Owner } from "../lifecycle/owner.ts";
import { Backlog } from "./backlog.ts";
import { ReaderSlot } from "./reader_slot.ts";

/** What readers get after the last chunk. */
export type Ending = Failure | "clean";

/** How far we read ahead of the program: as a rule, and after a failed write. */
const READ_AHEAD = { pieces: 4096, bytes: 1024 * 1024 };
const READ_TO_END = { pieces: 4 * 1024 * 1024, bytes: 32 * 1024 * 1024 };

/**
 * Stands between the read loop, which puts batches in, and the reader, which takes pieces out. The
 * loop reads ahead up to a bound, so that control frames are seen whether or not the program reads.
 */
export class Inbox {
  readonly backlog = new Backlog();
  readonly readers = new ReaderSlot(() => this.full && this.#stalled());
  readonly pacer: Pacer;
  #limit = READ_AHEAD;
  /** Which data is dropped as it is decoded. */
  #dropping: "none" | "message" | "all" = "none";
  /** Whether data was dropped to get to the peer's CLOSE. */
  #gap = false;
  /** Whether the loop lets the reader finish each batch, so that buffers serve again (row "JSON"). */
  #inStep = true;
  #turnEndAsked = false;
  #decoding = false;
  #resumeLoop: (() => void) | null = null;

  /** Whether a reader would find nothing new, so that it need not look. */
  idle = false;
  /** Whether unread data has stopped the socket. */
  full = false;
  bytesReceived = 0;
  /** What readers get in place of the data that the program gave up. */
  givenUp: Failure | null = null;

  /** A `platform`'s socket cannot be slowed. It would go on delivering during a rest, too. */
  constructor(readonly owner: Owner, readonly decoder: FrameDecoder, readonly platform: boolean) {
    this.pacer = new Pacer(platform ? null : () => this.#rested());
  }

  // The read loop's side.

  /** Returns the read's size, or null at the end of the input. */
  beginRead(bytes: Uint8Array | null): number | null {
    if (bytes === null || !this.owner.life.mayDecode) return bytes?.length ?? null;
    this.bytesReceived += bytes.length;
    this.#decoding = this.#inStep = true;
    this.idle = false;
    this.decoder.feed(bytes);
    this.backlog.read = bytes;
    return bytes.length;
  }

  /** Whether the loop must wait for `room`: for the event loop, or for the reader. */
  get holdsBack(): boolean {
    if (this.pacer.resting) return true;
    return this.backlog.busy && this.#dropping !== "all" && (this.#inStep || this.#exceeds(1));
  }

  async room(): Promise<void> {
    while (this.holdsBack && this.owner.life.mayDecode) {
      const resumed = new Promise<void>((resolve) => this.#resumeLoop = resolve);
      this.full = !this.#inStep && !this.pacer.resting;
      if (this.full) this.#stalled();
      else if (!this.pacer.resting && !this.#turnEndAsked) this.#leaveStepAtEndOfTurn();
      await resumed;
    }
  }

  put(batch: Batch): void {
    if (this.#dropping === "all") return void (this.#gap ||= batch.hasData);
    if (this.#dropping === "message" && batch.hasData && batch.skipMessage()) {
      this.#dropping = "none";
    }
    if (this.platform && !(this.#inStep && this.readers.taken)) this.#cutOverflow(batch);
    if (batch.length === 0) return;
    this.backlog.push(batch);
    this.readers.wake();
  }

  endRead(midMessage: boolean): void {
    this.#decoding = false;
    this.idle = !midMessage && !this.backlog.busy && this.owner.life.mayDecode;
    // A header alone is news to a reader that streams, peeks, or checks a message's size.
    if (midMessage) this.readers.wake();
  }

  /** A reader that is not through by then waits for something else, perhaps for a PONG. */
  #leaveStepAtEndOfTurn(): void {
    this.#turnEndAsked = true;
    atEndOfTurn(() => {
      this.#turnEndAsked = this.#inStep = false;
      this.#resume();
    });
  }

  /** Unread data has stopped the socket, or the reader has left while it does. */
  #stalled(): void {
    this.owner.life.deadlines.onStall(performance.now());
    this.owner.arm();
  }

  #rested(): void {
    this.#inStep = true;
    this.readers.wake();
    this.#resume();
  }

  #resume(): void {
    this.#resumeLoop?.();
    this.#resumeLoop = null;
    this.full = false;
  }

  #exceeds(share: number): boolean {
    const { backlog } = this, { pieces, bytes } = this.#limit;
    return !this.platform && (backlog.pieces >= pieces * share || backlog.payload >= bytes * share);
  }

  /** All that we can do about a platform's socket that sends too much is to give up on it. */
  #cutOverflow(batch: Batch): void {
    const limit = this.owner.settings.maxMessageSize;
    const most = Math.min(Math.max(limit, READ_AHEAD.pieces), READ_TO_END.pieces);
    let { pieces, payload } = this.backlog, fits = 0;
    for (; fits < batch.length && pieces < most; fits++, pieces++) {
      if (payload + batch.metaAt(fits).len > limit) break;
      payload += batch.metaAt(fits).len;
    }
    if (fits === batch.length || !batch.hasData) return;
    batch.cut(fits, null);
    const message = `Cannot receive: ${pieces} messages of ${payload} bytes are unread, the ` +
      `platform's WebSocket cannot be slowed, and maxMessageSize is ${limit}`;
    const error = new WsError("limit", message, { closeCode: 1009 });
    this.owner.report({ name: "violated", error, code: 1009 });
  }

  // The reader's side.

  /** The batch with the reader's next piece, or null if there is none now. */
  next(): Batch | null {
    const { backlog, owner } = this;
    const found = backlog.current.length > 0 || this.#advance(), batch = backlog.current;
    if (!owner.life.mayDecode && (!found || batch.meta.flags === CLOSE)) {
      owner.report({ name: "caughtUp" });
    }
    if (!found) return null;
    if (batch.transferred) return this.fail(transferred());
    return this.pacer.stops() ? null : batch;
  }

  /** `next`, past any control frames. */
  nextData(): Batch | null {
    let batch = this.next();
    for (; batch !== null && batch.meta.flags & CONTROL; batch = this.next()) batch.skip();
    return batch;
  }

  #advance(): boolean {
    const found = this.backlog.advance();
    if (!found) this.#inStep = true;
    if (this.#resumeLoop !== null && !(this.full ? this.#exceeds(0.5) : found)) this.#resume();
    return found;
  }

  /** Whether the reader's next piece will be of the frame or message that the decoder is in. */
  get atDecoder(): boolean {
    return !this.#decoding && this.decoder.midMessage && this.backlog.pieces === 0 &&
      this.owner.life.mayDecode && this.#dropping === "none";
  }

  /** How the input ends, once that is known and no piece is left. */
  get ending(): Ending | null {
    const { ending } = this.owner.life;
    if (ending === null || this.backlog.pieces > 0) return null;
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

  /** Makes `chunk` the next piece. */
  putBack(chunk: Bytes, midMessage: boolean): void {
    this.idle = false;
    if (this.givenUp === null) this.backlog.unshift(Batch.of(chunk, metaOf(chunk)), midMessage);
  }

  /** Drops the rest of the message that is being read, and the control frames inside it. */
  skipMessage(): void {
    if (!this.backlog.skipMessage() && this.#dropping === "none") this.#dropping = "message";
    this.#resume();
  }

  /** Gives up, and fails the connection. */
  fail(error: unknown, code?: number): null {
    this.giveUp(error);
    this.owner.fail(error, code);
    return null;
  }

  // The lifecycle's side.

  /** Drops all data from now on. What was read ahead stays. */
  discard(): void {
    this.#dropping = "all";
    this.#resume();
  }

  /** Drops what was read ahead. Readers get `error` in its place. */
  giveUp(error: unknown): void {
    this.givenUp = { error };
    while (this.backlog.advance());
  }

  /** The rest of the input is finite, so it need not wait for a reader. */
  readToEnd(): void {
    this.#limit = READ_TO_END;
    this.#resume();
  }

  /** Nothing more is decoded, and readers may have an ending. */
  stopped(): void {
    this.idle = false;
    this.#resume();
    // Later, since the reader may be inside `next` now, with a piece still to deliver.
    DONE.then(() => this.readers.wake());
  }
}
