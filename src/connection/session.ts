import { ignore, messageOf, WsError } from "../internal/error.ts";
import { type CloseInfo, closeReply, decodeClose, encodeClose } from "../frame/close.ts";
import type { Codec } from "../frame/codec.ts";
import { FrameDecoder } from "../frame/decoder.ts";
import { CLOSE, PING, PONG } from "../frame/meta.ts";
import { controlFrame } from "../frame/sequencer.ts";
import { borrowBytes } from "../frame/text.ts";
import { LINGER_MS, type Wire } from "../transport/wire.ts";
import { Inbox } from "./receive/inbox.ts";
import { KeepAlive } from "./keep_alive.ts";
import type { Settings } from "./options.ts";
import { Outbox } from "./send/outbox.ts";
import { Pings } from "./pings.ts";
import { defer, type Failure, rejectQuietly } from "../internal/promises.ts";
import { ReaderSlot } from "./receive/reader_slot.ts";
import { Sender } from "./send/sender.ts";
import { Timer } from "../internal/timer.ts";

/** How long our answer to a CLOSE or a bad frame waits for a reader to answer what came before. */
const GRACE_MS = 250;
/** How long a failing connection tries to get its CLOSE out. */
const FAIL_MS = 1000;

/** The life of an open connection: control frames, closing and failing (RFC 6455, section 7). */
export class Session {
  readonly decoder: FrameDecoder;
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly sender: Sender;
  readonly readers: ReaderSlot = new ReaderSlot(() => this.inbox.readerChanged());
  readonly #wire: Wire;
  readonly #settings: Settings;
  readonly #codec: Codec | null;
  readonly #keepAlive: KeepAlive | null;
  readonly #pings = new Pings();
  readonly #closed = defer<CloseInfo>();
  readonly #deadline = new Timer();
  readonly #grace = new Timer();
  readonly #onAbort = (): void => this.abort(this.#settings.signal!.reason);

  /** What to do about the peer's last frame, once the reader has caught up. */
  #answer: (() => void) | null = null;
  #peerClose: CloseInfo | null = null;
  #failure: Failure | null = null;
  #closing = false;
  #output: "open" | "closed" | "broken" = "open";
  #writeFailure: unknown;
  #inputEnded = false;
  #over = false;

  /** Whether `abort` was called. */
  aborted = false;

  constructor(wire: Wire, role: "client" | "server", codec: Codec | null, settings: Settings) {
    const { validateUtf8, maxFrameSize, keepAlive, signal } = settings;
    this.#wire = wire;
    this.#settings = settings;
    this.#codec = codec;
    this.decoder = new FrameDecoder({
      role,
      validateUtf8,
      maxFrameSize,
      compression: codec !== null,
    });
    this.inbox = new Inbox(
      wire,
      this.decoder,
      codec?.inflate(this.decoder, validateUtf8) ?? this.decoder,
      {
        heard: () => this.#keepAlive?.alive(),
        control: (flags, payload) => this.#onControl(flags, payload),
        violated: (error) =>
          this.#afterReader(() => this.fail(error, (error as WsError).closeCode)),
        ended: (cause) => this.#onInputEnd(cause),
        caughtUp: () => this.#giveAnswer(),
        wakeReader: () => this.readers.wake(),
        patience: () => Math.min(settings.closeTimeout / 2, this.#attention(Infinity)),
      },
    );
    this.outbox = new Outbox(wire, role, codec, {
      wrote: (bulk) => this.#onWrote(bulk),
      closeWritten: () => this.#onOutputEnd("closed"),
      writeFailed: (cause) => this.#onWriteFailed(cause),
    });
    this.sender = new Sender(this.outbox, {
      closeRequested: (payload) => this.close(payload),
      spoiled: (error) => this.fail(error),
    });
    this.#keepAlive = keepAlive && new KeepAlive(keepAlive, {
      deaf: () => this.inbox.paused,
      probe: (ping) => this.outbox.interject(ping),
      expired: (error) => this.#finish({ error }),
    });
    signal?.addEventListener("abort", this.#onAbort);
    if (signal?.aborted) this.#onAbort();
    else this.inbox.pump();
  }

  /** Settles after the socket and all timers are released. */
  get closed(): Promise<CloseInfo> {
    return this.#closed.promise;
  }

  /** Resolves when `closed` settles. */
  settled(): Promise<void> {
    return this.closed.then(ignore, ignore);
  }

  ping(data: string | Uint8Array = this.#pings.uniquePayload()): Promise<number> {
    const { data: payload } = controlFrame(PING, borrowBytes(data));
    const refusal = this.sender.refusal();
    if (refusal !== null) return rejectQuietly(defer(), refusal.error);
    this.sender.send(payload, PING);
    return this.#pings.expect(payload);
  }

  /** Starts the close handshake, unless the connection is ending already. */
  close(payload: Uint8Array): void {
    this.#giveAnswer();
    if (this.#closing || this.#failure !== null || this.#over) return;
    this.#closing = true;
    this.#keepAlive?.stop();
    this.#startCloseTimeout();
    this.inbox.hurry();
    this.sender.close(payload);
  }

  /** Tells the peer why, if that can be done quickly, and ends with `error`. */
  fail(error: unknown, code = 1011): void {
    if (this.#failure !== null || this.#over) return;
    this.#failure = { error };
    this.#keepAlive?.stop();
    this.inbox.stop();
    if (this.sender.inFrame) return this.#finish();
    this.#deadline.set(Math.min(FAIL_MS, this.#settings.closeTimeout), () => this.#finish());
    this.sender.fail(error);
    this.sender.close(encodeClose(code));
    this.#conclude();
  }

  abort(reason: unknown): void {
    if (this.#over && this.inbox.unread === 0 && !this.readers.taken) return;
    this.inbox.dropUnread();
    this.aborted = true;
    if (this.#over) return this.inbox.end({ error: reason });
    this.#failure = { error: reason };
    this.#finish();
  }

  #onControl(flags: number, payload: Uint8Array): boolean {
    if (flags === PONG) {
      return !this.#pings.answer(payload) &&
        !(this.#keepAlive !== null && KeepAlive.isAnswer(payload));
    }
    if (flags === CLOSE) this.#onPeerClose(payload);
    else if (this.#settings.autoPong) this.outbox.pong(controlFrame(PONG, payload));
    return flags === CLOSE || !this.#settings.autoPong;
  }

  #onPeerClose(payload: Uint8Array): void {
    const { code } = this.#peerClose = decodeClose(payload);
    const reply = closeReply(payload);
    this.#afterReader(() => {
      const cutsFrame = this.sender.uploading && this.sender.inFrame;
      this.sender.interrupt(
        new WsError("closed", `Cannot send: the peer closed the connection with ${code}`),
      );
      if (cutsFrame) return this.#finish();
      this.close(reply);
      this.#conclude();
    });
  }

  /** No data may follow our CLOSE, so a program that answers each message gets a moment to do so. */
  #afterReader(answer: () => void): void {
    this.#keepAlive?.stop();
    this.#answer = answer;
    const unfinished = this.inbox.unread > 0 || this.readers.taken;
    // Never at once: the frame in hand is not in the backlog yet.
    if (this.#closing) queueMicrotask(() => this.#giveAnswer());
    else this.#grace.set(unfinished ? this.#attention(GRACE_MS) : 0, () => this.#giveAnswer());
  }

  #giveAnswer(): void {
    const answer = this.#answer;
    if (answer === null) return;
    this.#answer = null;
    this.#grace.clear();
    answer();
  }

  /** How long to wait for the program to read on, given how long an attached reader gets. */
  #attention(attached: number): number {
    return this.readers.taken ? attached : this.readers.polled ? GRACE_MS : 0;
  }

  #onInputEnd(cause: unknown): void {
    this.#inputEnded = true;
    if (this.#answer === null && this.#peerClose === null && this.#failure === null) {
      // A reset is reported once: if a write got it, the read sees a plain end.
      this.#finish({ error: this.#lost(cause ?? this.#writeFailure) });
    } else if (this.#answer === null) {
      this.#conclude();
    }
  }

  #onWrote(bulk: boolean): void {
    // A small write succeeds whether or not the peer lives, so only an upload counts as life.
    if (bulk || this.sender.inMessage) this.#keepAlive?.alive();
    const unwanted = this.#peerClose !== null && this.sender.inFrame;
    if (this.#closing && this.#failure === null && !unwanted) this.#startCloseTimeout();
  }

  /** The input may still hold data and a CLOSE, so it decides how the connection ends. */
  #onWriteFailed(cause: unknown): void {
    this.#writeFailure = cause;
    const error = this.#lost(cause);
    this.outbox.fail(error);
    this.sender.fail(error);
    this.#keepAlive?.stop();
    this.inbox.hurry();
    const watch = (received: number): void =>
      this.#grace.set(GRACE_MS, () => {
        if (this.inbox.paused || this.inbox.bytesReceived > received) {
          watch(this.inbox.bytesReceived);
        } else {
          this.#finish({ error });
        }
      });
    if (this.#answer === null) watch(this.inbox.bytesReceived);
    this.#onOutputEnd("broken");
  }

  #onOutputEnd(how: "closed" | "broken"): void {
    this.#output = how;
    this.#conclude();
  }

  /** Finishes once nothing more can be said or heard. */
  #conclude(): void {
    if (this.#over) return;
    if (this.#output === "open") {
      // Our CLOSE waits for a frame's end, and the peer has stopped waiting for either.
      if (this.#inputEnded && this.sender.inFrame) this.#finish();
    } else if (this.#peerClose !== null) {
      this.#finish();
    } else if (this.#failure !== null) {
      if (this.#inputEnded || this.#output === "broken") return this.#finish();
      this.#wire.closeWrite();
      this.#deadline.set(Math.min(LINGER_MS, this.#settings.closeTimeout), () => this.#finish());
    }
  }

  #startCloseTimeout(): void {
    const { closeTimeout } = this.#settings;
    this.#deadline.set(closeTimeout, () => {
      if (this.#peerClose !== null) return this.#finish();
      const cause = this.#output === "closed"
        ? "the peer did not answer our CLOSE"
        : "our CLOSE could not be sent";
      this.#finish({
        error: new WsError("timeout", `Closing timed out after ${closeTimeout} ms: ${cause}`),
      });
    });
  }

  #lost(cause: unknown): WsError {
    const position = this.decoder.position();
    const how = cause === undefined ? "the peer ended it without a CLOSE" : messageOf(cause);
    const message = `The connection was lost${position === null ? "" : ` ${position}`}: ${how}`;
    return new WsError("closed", message, { closeCode: 1006, cause });
  }

  /** Releases everything, then settles everything. An earlier failure wins over `late`. */
  #finish(late: Failure | null = null): void {
    if (this.#over) return;
    this.#over = true;
    this.#answer = null;
    this.#deadline.clear();
    this.#grace.clear();
    this.#keepAlive?.stop();
    this.#settings.signal?.removeEventListener("abort", this.#onAbort);
    this.#wire.close();
    this.#codec?.close();

    const failure = this.#failure ?? late;
    const { error } = failure ?? {
      error: new WsError(
        "closed",
        `Cannot send: the connection is closed, with code ${this.#peerClose!.code}`,
      ),
    };
    this.outbox.fail(error);
    this.sender.fail(error);
    this.#pings.fail(error);
    if (failure === null) this.#closed.resolve(this.#peerClose!);
    else rejectQuietly(this.#closed, error);
    this.inbox.end(failure);
  }
}
