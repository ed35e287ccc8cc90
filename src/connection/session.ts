import { type CloseInfo, encodeClose } from "../frame/close.ts";
import type { Codec } from "../frame/codec.ts";
import { FrameDecoder } from "../frame/decoder.ts";
import { CLOSE, PING, PONG } from "../frame/meta.ts";
import { controlFrame } from "../frame/sequencer.ts";
import { borrowBytes } from "../frame/text.ts";
import { TextGuard } from "../frame/text_guard.ts";
import { unwatchSignal, watchSignal } from "../internal/abort.ts";
import { ignore } from "../internal/error.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../internal/promises.ts";
import { Alarm } from "../internal/timer.ts";
import type { Wire } from "../transport/wire.ts";
import { Lifecycle } from "./lifecycle/lifecycle.ts";
import { Relay } from "./lifecycle/relay.ts";
import type { Action, Event } from "./lifecycle/transitions.ts";
import type { Settings } from "./options.ts";
import { isKeepAlive, KEEP_ALIVE_PING, KEEP_ALIVE_PONG, Pings } from "./pings.ts";
import { Inbox } from "./receive/inbox.ts";
import { readLoop } from "./receive/read_loop.ts";
import { Outbox } from "./send/outbox.ts";
import { Sender } from "./send/sender.ts";
import { Writer } from "./send/writer.ts";

/** What `serve` does for a connection of its own. */
export interface Server {
  /** Takes the place of closing with 1000 on disposal and cancelling, which may follow a throw. */
  onLeaving(): void;
  /** Input has stopped the socket for keep-alive's interval, and no reader was ever started. */
  onNeverRead(): void;
}

/** An open connection. It tells the lifecycle what its two halves meet, and does what that says. */
export class Session {
  readonly life: Lifecycle;
  readonly inbox: Inbox;
  readonly writer: Writer;
  readonly sender: Sender;
  readonly relay = new Relay();
  readonly settings: Settings;
  server: Server | null = null;
  readonly #wire: Wire;
  readonly #codec: Codec | null;
  readonly #alarm = new Alarm(this);
  readonly #closed = defer<CloseInfo>();
  #pings: Pings | null = null;
  #unreffed = false;
  /** Ends the wait of disposal and of cancelling. */
  #left: Deferred<void> | null = null;

  constructor(wire: Wire, role: "client" | "server", codec: Codec | null, settings: Settings) {
    const { validateUtf8, maxFrameSize } = settings;
    const compression = codec !== null, now = performance.now();
    const decoder = new FrameDecoder({ role, validateUtf8, maxFrameSize, compression });
    const source = codec?.inflate(decoder) ?? decoder;
    this.#wire = wire;
    this.#codec = codec;
    this.settings = settings;
    this.life = new Lifecycle(role, settings, this, now);
    this.inbox = new Inbox(this, decoder, wire.platform);
    this.writer = new Writer(wire, new Outbox(role, codec), this);
    this.sender = new Sender(this.writer, this);
    this.arm(now);
    watchSignal(settings.signal, this);
    if (!this.life.mayDecode) return;
    readLoop(wire, validateUtf8 ? new TextGuard(source) : source, this.inbox, this);
  }

  /** Settles after the socket and all timers are released. */
  get closed(): Promise<CloseInfo> {
    return this.#closed.promise;
  }

  /** Resolves when `closed` settles. */
  settled(): Promise<void> {
    return this.closed.then(ignore, ignore);
  }

  // What the program asks for.

  ping(data?: string | Uint8Array): Promise<number> {
    if (this.#wire.platform) {
      throw new TypeError("Cannot ping: a platform's WebSocket has no way to send a PING");
    }
    const pings = this.#pings ??= new Pings(this.settings.keepAlive?.timeout, this.inbox);
    const { data: payload } = controlFrame(PING, borrowBytes(data ?? pings.uniquePayload()));
    if (!this.life.maySend) return rejectQuietly(defer(), this.life.sendError());
    const answered = pings.expect(payload);
    this.sender.send(payload, PING);
    return answered;
  }

  /** Lets the process end while the connection is open and idle. A write still holds it. */
  unref(): void {
    if (this.life.output !== "open") return;
    if (!this.#wire.setRef(false)) {
      throw new TypeError(
        "Cannot unref: this connection's socket has no unref method, as those of Deno, Node and Bun have",
      );
    }
    this.#alarm.setRef(false);
    this.#unreffed = true;
  }

  ref(): void {
    if (!this.#unreffed) return;
    this.#unreffed = false;
    this.#wire.setRef(true);
    this.#alarm.setRef(true);
  }

  close(payload: Uint8Array): void {
    this.report({ name: "close", payload });
  }

  /** The program closes by itself, so a relay's patience no longer applies. */
  takeOver(payload: Uint8Array): void {
    if (this.life.output !== "over") this.relay.target = null;
    this.close(payload);
  }

  fail(error: unknown, code?: number): void {
    this.report({ name: "fail", error, code });
  }

  abort(error: unknown): void {
    const { inbox } = this;
    if (this.life.output === "over" && inbox.backlog.pieces === 0 && !inbox.readers.taken) return;
    inbox.giveUp(error);
    this.report({ name: "abort", error });
    inbox.stopped();
  }

  aborted(reason: unknown): void {
    this.abort(reason);
  }

  /** `fed` says that `writable` is locked, as by a pipe. */
  dispose(fed: boolean): Promise<void> {
    const event = this.relay.onDispose(fed);
    if (event !== null) this.report(event);
    else if (this.server !== null) return (this.server.onLeaving(), DONE);
    else this.takeOver(encodeClose(1000));
    return this.#leave();
  }

  /** `readable` was cancelled. */
  cancel(reason: unknown, fed: boolean): Promise<void> {
    const event = this.relay.onCancel(reason, fed), server = event === null ? this.server : null;
    if (server !== null) server.onLeaving();
    else if (event === null) this.close(encodeClose(1000));
    else if (event.name !== "fail" || this.life.maySend) this.report(event);
    this.inbox.discard();
    return server === null ? this.#leave() : DONE;
  }

  /** Resolves when `closed` settles, or an upload has kept the program long enough. */
  #leave(): Promise<void> {
    if (this.life.output === "over") return this.settled();
    const now = performance.now();
    this.life.deadlines.leave(now);
    this.arm(now);
    return (this.#left ??= defer()).promise;
  }

  // What the two halves meet.

  report(event: Event): void {
    const { life } = this, now = performance.now(), decoded = life.mayDecode;
    this.#act(life.handle(event, now), now);
    if (decoded && !life.mayDecode) this.inbox.stopped();
  }

  onControl(flags: number, payload: Uint8Array): boolean {
    const { autoPong, keepAlive } = this.settings;
    if (flags === PONG) {
      return !this.#pings?.answer(payload) && !(keepAlive !== null && isKeepAlive(payload));
    }
    if (flags === CLOSE) this.report({ name: "peerClosed", payload });
    else if (autoPong) this.writer.control("pong", controlFrame(PONG, payload));
    return flags === CLOSE || !autoPong;
  }

  ring(now: number): void {
    this.#act(this.life.tick(now), now);
  }

  // What the lifecycle says.

  #act(actions: readonly Action[], now: number): void {
    // Closing is not idle: the program may be waiting for it.
    if (this.life.output !== "open") this.ref();
    for (const action of actions) this.#perform(action);
    this.arm(now);
  }

  #perform(action: Action): void {
    const { life, inbox, writer, sender } = this;
    switch (action) {
      case "sendClose":
        return sender.close();
      case "stopUploads":
        return sender.interrupt(life.sendError());
      case "dropSends":
        writer.drop(life.sendError());
        return sender.interrupt(life.sendError());
      case "readToEnd":
        return inbox.readToEnd();
      case "endOutput":
        return this.#wire.closeWrite();
      case "release":
        return this.#release();
      case "ping":
        return writer.control("probe", KEEP_ALIVE_PING);
      case "pong":
        if (inbox.readers.state === "none") this.server?.onNeverRead();
        return writer.control("probe", KEEP_ALIVE_PONG);
      case "discard":
        return inbox.discard();
      case "stopWaiting":
        this.#left?.resolve();
        this.#left = null;
    }
  }

  arm(now = performance.now()): void {
    if (this.life.output !== "over") this.#alarm.set(this.life.deadlines.next(), now);
  }

  #release(): void {
    const { failure, peerClose } = this.life;
    this.#alarm.clear();
    unwatchSignal(this.settings.signal, this);
    this.#wire.close(failure === null);
    this.#codec?.close();
    this.#perform("dropSends");
    this.#pings?.fail(this.life.sendError());
    if (failure === null) this.#closed.resolve(peerClose!);
    else rejectQuietly(this.#closed, failure.error);
    this.#perform("stopWaiting");
    this.inbox.stopped();
  }
}
