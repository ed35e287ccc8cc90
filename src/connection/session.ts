import { type CloseInfo, encodeClose } from "../frame/close.ts";
import type { Codec } from "../frame/codec.ts";
import { FrameDecoder } from "../frame/decoder.ts";
import { CLOSE, PING, PONG } from "../frame/meta.ts";
import { controlFrame } from "../frame/sequencer.ts";
import { borrowBytes } from "../frame/text.ts";
import { TextGuard } from "../frame/text_guard.ts";
import { ignore, WsError } from "../internal/error.ts";
import { defer, type Deferred, DONE, rejectQuietly } from "../internal/promises.ts";
import type { Wire } from "../transport/wire.ts";
import { Alarm } from "./lifecycle/alarm.ts";
import { type Event, Lifecycle } from "./lifecycle/lifecycle.ts";
import type { Action } from "./lifecycle/transitions.ts";
import type { Settings } from "./options.ts";
import { isKeepAlive, KEEP_ALIVE_PING, KEEP_ALIVE_PONG, Pings } from "./pings.ts";
import type { ReceiveHost } from "./receive/host.ts";
import { Inbox } from "./receive/inbox.ts";
import type { SendHost } from "./send/host.ts";
import { Outbox } from "./send/outbox.ts";
import { Sender } from "./send/sender.ts";
import { SessionFacts } from "./session_facts.ts";

/** An open connection. It tells the lifecycle what its two halves meet, and does what that says. */
export class Session implements ReceiveHost, SendHost {
  readonly life: Lifecycle;
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly sender: Sender;
  readonly settings: Settings;
  /** The session whose `writable` our `readable` is piped to. */
  pipedTo: Session | null = null;
  readonly #wire: Wire;
  readonly #codec: Codec | null;
  readonly #facts = new SessionFacts(this);
  readonly #alarm = new Alarm(this);
  readonly #closed = defer<CloseInfo>();
  #pings: Pings | null = null;
  #unreffed = false;
  /** Ends the wait of disposal and of cancelling. */
  #left: Deferred<void> | null = null;
  #closer: (() => void) | null = null;

  constructor(wire: Wire, role: "client" | "server", codec: Codec | null, settings: Settings) {
    const { validateUtf8, maxFrameSize, signal } = settings;
    const compression = codec !== null, now = performance.now();
    const decoder = new FrameDecoder({ role, validateUtf8, maxFrameSize, compression });
    this.#wire = wire;
    this.#codec = codec;
    this.settings = settings;
    this.life = new Lifecycle(role, settings, this.#facts, now);
    const source = codec?.inflate(decoder) ?? decoder;
    this.inbox = new Inbox(wire, decoder, validateUtf8 ? new TextGuard(source) : source, this);
    this.outbox = new Outbox(wire, role, codec, this);
    this.sender = new Sender(this.outbox, this);
    signal?.addEventListener("abort", this);
    if (signal?.aborted) this.handleEvent();
    else this.inbox.pump.read(now);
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
    if (this.life.output !== "over") this.pipedTo = null;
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

  /** The listener of the `signal` option. */
  handleEvent(): void {
    this.abort(this.settings.signal!.reason);
  }

  /**
   * Disposal and cancelling do not know whether the program is leaving by a throw. From now on they
   * call `closer` in the place of closing with 1000, and do not wait: its owner picks the code.
   */
  leaveClosingTo(closer: () => void): void {
    this.#closer = closer;
  }

  /** `fed` says that `writable` is locked, as by a pipe. */
  dispose(fed: boolean): Promise<void> {
    const other = this.pipedTo;
    // One failed pipe ends a relay's block, while the other may hold the last of an end's data.
    if (fed && other !== null && this.#facts.relaying && !other.life.mayDecode) {
      this.report({ name: "targetEnded", failure: other.life.failure });
    } else if (this.#closer !== null) {
      this.#closer();
      return DONE;
    } else {
      this.takeOver(encodeClose(1000));
    }
    return this.#leave();
  }

  /** Resolves when `closed` settles, or an upload has kept the program long enough. */
  #leave(): Promise<void> {
    if (this.life.output === "over") return this.settled();
    const now = performance.now();
    this.life.deadlines.leave(now);
    this.#arm(now);
    return (this.#left ??= defer()).promise;
  }

  /**
   * `readable` was cancelled. Where that is because the connection that it was piped to has ended,
   * a pipe in the other direction may still have that connection's data for us: `fed` says so.
   */
  cancel(reason: unknown, fed: boolean): Promise<void> {
    if (this.pipedTo !== null && !this.pipedTo.life.maySend || reason instanceof WsError) {
      const clean = reason instanceof WsError && reason.kind === "closed" && !reason.closeCode;
      if (fed) this.report({ name: "targetEnded", failure: clean ? null : { error: reason } });
      else if (clean) this.close(encodeClose(1000));
      else if (this.life.maySend) this.fail(reason);
    } else if (this.#closer !== null) {
      this.#closer();
      this.inbox.discard();
      return DONE;
    } else {
      this.close(encodeClose(1000));
    }
    this.inbox.discard();
    return this.#leave();
  }

  // What the two halves meet.

  report(event: Event): void {
    const { life } = this, now = performance.now(), decoded = life.mayDecode;
    this.#act(life.handle(event, now), now);
    if (decoded && !life.mayDecode) this.inbox.stopped();
  }

  control(flags: number, payload: Uint8Array): boolean {
    const { autoPong, keepAlive } = this.settings;
    if (flags === PONG) {
      return !this.#pings?.answer(payload) && !(keepAlive !== null && isKeepAlive(payload));
    }
    if (flags === CLOSE) this.report({ name: "peerClosed", payload });
    else if (autoPong) this.outbox.pong(controlFrame(PONG, payload));
    return flags === CLOSE || !autoPong;
  }

  heard(size: number, now: number): void {
    this.life.deadlines.heard(size, now);
  }

  listening(now: number): void {
    if (this.life.output !== "open") now = performance.now();
    this.life.deadlines.listening(now);
    this.#arm(now);
  }

  stalled(): void {
    this.#arm(performance.now());
  }

  readerLeft(): void {
    if (!this.inbox.full) return;
    const now = performance.now();
    this.life.deadlines.readerLeft(now);
    this.#arm(now);
  }

  wrote(size: number, bulk: boolean, now: number): void {
    if (this.life.deadlines.wrote(size, bulk, now)) this.#arm(now);
  }

  idle(): void {
    if (this.life.output === "closeDue") this.stalled();
  }

  ring(now: number): void {
    this.#act(this.life.tick(now), now);
  }

  // What the lifecycle says.

  #act(actions: readonly Action[], now: number): void {
    // Closing is not idle: the program may be waiting for it.
    if (this.life.output !== "open") this.ref();
    for (const action of actions) this.#perform(action);
    this.#arm(now);
  }

  #perform(action: Action): void {
    const { life, inbox, outbox, sender } = this;
    switch (action) {
      case "sendClose":
        return sender.close();
      case "stopUploads":
        return sender.interrupt(life.sendError());
      case "dropSends":
        outbox.drop(life.sendError());
        return sender.interrupt(life.sendError());
      case "readToEnd":
        return inbox.readToEnd();
      case "endOutput":
        return this.#wire.closeWrite();
      case "release":
        return this.#release();
      case "ping":
        return outbox.probe(KEEP_ALIVE_PING);
      case "pong":
        return outbox.probe(KEEP_ALIVE_PONG);
      case "discard":
        return inbox.discard();
      case "stopWaiting":
        this.#left?.resolve();
        this.#left = null;
    }
  }

  #arm(now: number): void {
    if (this.life.output !== "over") this.#alarm.set(this.life.deadlines.next(), now);
  }

  #release(): void {
    const { failure, peerClose } = this.life;
    this.#alarm.clear();
    this.settings.signal?.removeEventListener("abort", this);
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
