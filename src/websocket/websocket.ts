import { checkOptions } from "../connection/options.ts";
import { Session } from "../connection/session.ts";
import type { CloseInfo } from "../frame/close.ts";
import type { Agreement } from "../handshake/client.ts";
import { labelOf } from "../handshake/target.ts";
import type { Bytes } from "../internal/bytes.ts";
import { messageOf, WsError } from "../internal/error.ts";
import { queueTask } from "../internal/scheduler.ts";
import { openClient } from "../open/open_client.ts";
import type { ConnectOptions } from "../open/options.ts";
import { parseClose, parseData, parseOptions, parseUrl } from "./arguments.ts";
import { BufferedAmount } from "./buffered_amount.ts";
import { createEvent } from "./events.ts";
import { Handlers } from "./handlers.ts";
import { Receiver } from "./receiver.ts";
import type { ListenerArguments, SocketEvents } from "./types.ts";

const CONNECTING = 0, OPEN = 1, CLOSING = 2, CLOSED = 3;

/**
 * The `WebSocket` class of the WHATWG standard, for the libraries that ask for one. It also takes the
 * options of `connect`: headers, proxies, private authorities, compression and keep-alive. Options
 * that it does not know are ignored. Its error event carries the `WsError` as `error`.
 *
 * @example
 * ```ts
 * import { WebSocket } from "@wsmeta/ws/websocket";
 * import { assertEquals } from "@std/assert";
 *
 * const socket = new WebSocket("wss://example.com/feed", {
 *   headers: { authorization: "Bearer secret" },
 * });
 * socket.onmessage = ({ data }) => {
 *   console.log(data);
 *   socket.close(1000);
 * };
 * const { wasClean } = await new Promise<CloseEvent>((resolve) => socket.onclose = resolve);
 * assertEquals(wasClean, true);
 * ```
 */
export class WebSocket extends EventTarget {
  /** The `readyState` until the open event. */
  declare static readonly CONNECTING: 0;
  /** The `readyState` while messages can be sent. */
  declare static readonly OPEN: 1;
  /** The `readyState` once either side has begun to close. */
  declare static readonly CLOSING: 2;
  /** The `readyState` from the error or close event on. */
  declare static readonly CLOSED: 3;
  /** The same as `WebSocket.CONNECTING`. */
  declare readonly CONNECTING: 0;
  /** The same as `WebSocket.OPEN`. */
  declare readonly OPEN: 1;
  /** The same as `WebSocket.CLOSING`. */
  declare readonly CLOSING: 2;
  /** The same as `WebSocket.CLOSED`. */
  declare readonly CLOSED: 3;

  readonly #url: string;
  readonly #origin: string;
  readonly #handlers = new Handlers(this);
  readonly #buffered = new BufferedAmount();
  readonly #opening = new AbortController();
  /** Set from the open event on. */
  #open: { session: Session; receiver: Receiver; protocol: string; extensions: string } | null =
    null;
  #state: 0 | 1 | 2 | 3 = CONNECTING;
  #binaryType: "blob" | "arraybuffer" = "blob";

  /**
   * Starts to connect. A bad URL or subprotocol throws a `SyntaxError` DOMException, and a bad option
   * what `connect` would reject with. All later failures are events.
   */
  constructor(
    url: string | URL,
    protocols?: string | readonly string[] | ConnectOptions,
    options?: ConnectOptions,
  ) {
    super();
    if (arguments.length === 0) throw new TypeError("Cannot connect: no URL was given");
    const target = parseUrl(url);
    this.#url = target.href;
    this.#origin = target.origin;
    const given = parseOptions(protocols, options), ours = this.#opening.signal;
    const signal = given.signal ? AbortSignal.any([given.signal, ours]) : ours;
    // The program never sees a PING, so it could not answer one.
    const settings = checkOptions({ ...given, signal, autoPong: true });
    openClient(target, given, settings).then(({ wire, agreement }) => {
      const session = new Session(wire, "client", agreement.codec, settings);
      if (agreement.protocol === "" && given.protocols.length > 0) {
        this.#giveUp("handshake", "the server chose none of the subprotocols that we offered");
      }
      queueTask(() => signal.aborted ? this.#fail(signal.reason) : this.#begin(session, agreement));
    }, this.#fail);
  }

  /** The ws: or wss: URL that was asked for. */
  get url(): string {
    return this.#url;
  }

  /** `CONNECTING`, `OPEN`, `CLOSING` or `CLOSED`. */
  get readyState(): 0 | 1 | 2 | 3 {
    return this.#state === OPEN && this.#open!.receiver.sawClose ? CLOSING : this.#state;
  }

  /** The bytes given to `send` that the socket had not taken when this task began. */
  get bufferedAmount(): number {
    return this.#buffered.value;
  }

  /** The agreed extensions, or "". */
  get extensions(): string {
    return this.#open?.extensions ?? "";
  }

  /** The agreed subprotocol, or "". */
  get protocol(): string {
    return this.#open?.protocol ?? "";
  }

  /** What a binary message arrives as; "blob" at first. Other values are ignored. */
  get binaryType(): "blob" | "arraybuffer" {
    return this.#binaryType;
  }

  set binaryType(value: "blob" | "arraybuffer") {
    this.#checkThis();
    const type = `${value}`;
    if (type === "blob" || type === "arraybuffer") this.#binaryType = type;
  }

  /** Called once the connection is open. */
  get onopen(): ((event: Event) => unknown) | null {
    return this.#handlers.get("open");
  }

  set onopen(handler: ((event: Event) => unknown) | null) {
    this.#handlers.set("open", handler);
  }

  /** Called for each message, in a task of its own. */
  get onmessage(): ((event: SocketEvents["message"]) => unknown) | null {
    return this.#handlers.get("message");
  }

  set onmessage(handler: ((event: SocketEvents["message"]) => unknown) | null) {
    this.#handlers.set("message", handler);
  }

  /** Called just before the close event, if the connection failed. The event's `error` says why. */
  get onerror(): ((event: Event) => unknown) | null {
    return this.#handlers.get("error");
  }

  set onerror(handler: ((event: SocketEvents["error"]) => unknown) | null) {
    this.#handlers.set("error", handler);
  }

  /** Called last, with the peer's code and reason, or with 1006 after a failure. */
  get onclose(): ((event: SocketEvents["close"]) => unknown) | null {
    return this.#handlers.get("close");
  }

  set onclose(handler: ((event: SocketEvents["close"]) => unknown) | null) {
    this.#handlers.set("close", handler);
  }

  /** Listens for "open", "message", "error" or "close". */
  override addEventListener<Type extends keyof SocketEvents>(
    type: Type,
    listener: (
      this: WebSocket,
      event: SocketEvents[Type],
    ) => unknown,
    options?: ListenerArguments[2],
  ): void;
  /** Listens for events of any type. */
  override addEventListener(
    type: string,
    listener: ListenerArguments[1] | null,
    options?: ListenerArguments[2],
  ): void;
  override addEventListener(...args: unknown[]): void {
    super.addEventListener(...args as ListenerArguments);
    if (#handlers in this) this.#handlers.listenerAdded(`${args[0]}`);
  }

  /** Undoes `addEventListener`. */
  declare removeEventListener: WebSocket["addEventListener"];

  /** Sends one message. It throws before the open event, and sends nothing once closing has begun. */
  send(data: string | ArrayBufferLike | ArrayBufferView | Blob): void {
    this.#checkThis();
    if (arguments.length === 0) throw new TypeError("Cannot send: no data was given");
    const { payload, flags } = parseData(data);
    if (this.#state === CONNECTING) {
      throw new DOMException("Cannot send: wait for the open event", "InvalidStateError");
    }
    const size = payload instanceof Blob ? payload.size : payload.length;
    const session = this.#open?.session;
    if (!session?.life.maySend) return this.#buffered.add(size);
    session.sender.send(payload, flags);
    this.#buffered.add(size, session.sender.flush());
  }

  /**
   * Closes after what was sent, or gives up opening. No more messages are delivered. The code is 1000
   * or 3000-4999, and the reason takes at most 123 bytes.
   */
  close(code?: number, reason?: string): void {
    this.#checkThis();
    const payload = parseClose(code, reason);
    if (this.#state >= CLOSING) return;
    this.#state = CLOSING;
    if (this.#open !== null) this.#open.session.close(payload);
    else this.#giveUp("closed", "close() was called before the connection was open");
  }

  /** Calling it on another object is a `TypeError`, which Web IDL puts before those of arguments. */
  #checkThis(): void {}

  #giveUp(kind: WsError["kind"], cause: string): void {
    const message = `Cannot connect to ${labelOf(new URL(this.#url))}: ${cause}`;
    this.#opening.abort(new WsError(kind, message));
  }

  #begin(session: Session, { protocol, codec }: Agreement): void {
    const receiver = new Receiver(session, (message) => this.#deliver(message), () => {
      session.closed.then((info) => queueTask(() => this.#end(info, true)), this.#fail);
    });
    this.#open = { session, receiver, protocol, extensions: codec?.agreed ?? "" };
    this.#state = OPEN;
    this.#handlers.fire(new Event("open"));
    receiver.start();
  }

  #deliver(message: string | Bytes): void {
    // After `close`, reading goes on all the same: the server's CLOSE comes behind its messages.
    if (this.#state !== OPEN) return;
    const data = typeof message === "string"
      ? message
      : this.#binaryType === "blob"
      ? new Blob([message])
      : message.buffer;
    this.#handlers.fireMessage(data, this.#origin);
  }

  readonly #fail = (error: unknown): void => {
    queueTask(() => {
      this.#state = CLOSED;
      this.#handlers.fire(createEvent("ErrorEvent", "error", { error, message: messageOf(error) }));
      this.#end({ code: 1006, reason: "" }, false);
    });
  };

  #end(info: CloseInfo, wasClean: boolean): void {
    this.#state = CLOSED;
    this.#handlers.fire(createEvent("CloseEvent", "close", { ...info, wasClean }));
  }
}

// Web IDL makes each member enumerable, and libraries that wrap a socket copy them with for-in.
for (const name of Object.getOwnPropertyNames(WebSocket.prototype)) {
  if (name !== "constructor") {
    Object.defineProperty(WebSocket.prototype, name, { enumerable: true });
  }
}
for (const [name, value] of Object.entries({ CONNECTING, OPEN, CLOSING, CLOSED })) {
  for (const holder of [WebSocket, WebSocket.prototype]) {
    Object.defineProperty(holder, name, { value, enumerable: true });
  }
}
// A `length` counts only the arguments that are required.
Object.defineProperty(WebSocket, "length", { value: 1 });
Object.defineProperty(WebSocket.prototype.close, "length", { value: 0 });
Object.defineProperty(WebSocket.prototype.addEventListener, "length", { value: 2 });
Object.defineProperty(WebSocket.prototype, Symbol.toStringTag, {
  value: "WebSocket",
  configurable: true,
});
