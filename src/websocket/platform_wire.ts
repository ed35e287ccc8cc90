import { Assembler } from "../connection/receive/assembler.ts";
import type { Batch } from "../frame/batch.ts";
import { decodeClose } from "../frame/close.ts";
import { FrameDecoder } from "../frame/decoder.ts";
import { FrameEncoder } from "../frame/encoder.ts";
import { FIN, MAX_CONTROL_SIZE, MAX_HEADER_SIZE } from "../frame/header.ts";
import { BINARY, CLOSE, DATA, TEXT } from "../frame/meta.ts";
import { wholeFrame } from "../frame/sequencer.ts";
import { borrowBytes } from "../frame/text.ts";
import { TextGuard } from "../frame/text_guard.ts";
import { typeName } from "../internal/check.ts";
import { excerpt, WsError } from "../internal/error.ts";
import { defer, type Deferred } from "../internal/promises.ts";
import { Queue } from "../internal/queue.ts";
import { hidesMissingClose } from "../internal/runtime.ts";
import { Timer } from "../internal/timer.ts";
import { Wire } from "../transport/wire.ts";

const CLOSING = 2, CLOSED = 3;
/** Writes wait while the platform holds more than this. */
const MAX_BUFFERED = 1024 * 1024;
/** A platform does not say when it has drained, so we look: soon at first, then this seldom. */
const MAX_POLL_MS = 50;
/** Added to a close code that the platform refuses: 1011 becomes 4011, in the private range. */
const PRIVATE_SHIFT = 3000;

/** Frames that wait for a read share buffers of this size, so that one read catches up on many. */
const PAGE_SIZE = 65536;

/** How far the frames that wait may exceed `maxMessageSize`, which the connection enforces first. */
const SLACK = 1024 * 1024;

const encoder = new FrameEncoder("server");

interface Page {
  readonly bytes: Uint8Array;
  used: number;
}

/**
 * A platform's WebSocket, made to look like a socket to a server. Its messages and its close event
 * are read as frames, and the frames written to it become calls of `send` and `close`.
 */
export class PlatformWire extends Wire {
  override readonly platform = true;
  readonly #socket: WebSocket;
  readonly #maxMessageSize: number;

  readonly #pages = new Queue<Page>();
  /** The last of the pages, while it is not read. */
  #page: Page | null = null;
  /** The size of the frames in all pages. */
  #waiting = 0;
  /** What follows the frames, once that is known: the end of input, or a failure. */
  #end: "clean" | WsError | null = null;
  #arrival: Deferred<void> | null = null;

  readonly #decoder = new FrameDecoder({
    role: "server",
    validateUtf8: true,
    maxFrameSize: Infinity,
    compression: false,
  });
  readonly #source = new TextGuard(this.#decoder);
  readonly #assembler: Assembler;
  readonly #poll = new Timer();
  #pause: Deferred<void> | null = null;
  #sentCode = false;

  constructor(socket: WebSocket, maxMessageSize: number) {
    super();
    this.#socket = socket;
    this.#maxMessageSize = maxMessageSize;
    this.#assembler = new Assembler(maxMessageSize);
    // A Blob could be read only later, and so out of order.
    socket.binaryType = "arraybuffer";
    socket.addEventListener("message", ({ data }) => this.#onMessage(data));
    socket.addEventListener("error", (event) => this.#lose(...explain(event)));
    socket.addEventListener("close", (event) => this.#onClose(event));
  }

  protected async receive(): Promise<Uint8Array | null> {
    if (this.#pages.length === 0 && this.#end === null) await (this.#arrival = defer()).promise;
    if (this.#pages.length > 0) {
      const { bytes, used } = this.#pages.shift();
      if (this.#pages.length === 0) this.#page = null;
      this.#waiting -= used;
      return bytes.subarray(0, used);
    }
    if (this.#end === "clean") return null;
    throw this.#end;
  }

  #onMessage(data: unknown): void {
    if (this.#end !== null) return;
    if (this.#waiting > this.#maxMessageSize + SLACK) return this.#overflow();
    if (typeof data === "string") return this.#present(TEXT, borrowBytes(data));
    if (data instanceof ArrayBuffer) return this.#present(BINARY, new Uint8Array(data));
    this.#lose(`a message is ${typeName(data)}; leave binaryType as "arraybuffer"`);
  }

  /** The connection's next read may wait for a timer, and Deno runs none while a flood lasts. */
  #overflow(): void {
    const message = `Cannot receive: ${this.#waiting} bytes are unread, the platform's WebSocket ` +
      `cannot be slowed, and maxMessageSize is ${this.#maxMessageSize}`;
    this.#finish(new WsError("limit", message, { closeCode: 1009 }));
    this.#close(1009, "");
  }

  #onClose({ code, reason, wasClean }: CloseEvent): void {
    if (this.#end !== null) return;
    if (!wasClean || code === 1006) return this.#lose("the peer ended it without a CLOSE");
    if (
      code === 1005 && this.#sentCode && hidesMissingClose() && this.#socket instanceof WebSocket
    ) {
      // Deno reports both as a clean close. A peer that answers a code nearly always repeats it.
      return this.#lose("the peer answered our CLOSE with none, or with one that has no code");
    }
    const payload = new Uint8Array(MAX_CONTROL_SIZE);
    new DataView(payload.buffer).setUint16(0, code);
    // Within one Worker, a reason may be longer than a frame allows.
    const { written } = new TextEncoder().encodeInto(reason, payload.subarray(2));
    this.#present(CLOSE, payload.subarray(0, code === 1005 ? 0 : 2 + written));
    this.#finish("clean");
  }

  /** The flags TEXT, BINARY and CLOSE equal their opcodes. */
  #present(opcode: number, payload: Uint8Array): void {
    const size = MAX_HEADER_SIZE + payload.length;
    let page = this.#page;
    if (page === null || page.used + size > page.bytes.length) {
      const bytes = new Uint8Array(page === null ? size : Math.max(size, PAGE_SIZE));
      this.#pages.push(page = this.#page = { bytes, used: 0 });
    }
    const end = encoder.piece(wholeFrame(FIN | opcode, payload), page.bytes, page.used);
    this.#waiting += end - page.used;
    page.used = end;
    this.#arrival?.resolve();
    this.#arrival = null;
  }

  #lose(how: string, cause?: unknown): void {
    this.#finish(
      new WsError("closed", `The connection was lost: ${how}`, { closeCode: 1006, cause }),
    );
  }

  #finish(end: "clean" | WsError): void {
    this.#end ??= end;
    this.#arrival?.resolve();
    this.#poll.clear();
    this.#pause?.resolve();
  }

  async write(bytes: Uint8Array): Promise<number> {
    for (let delay = 1; this.#mustWait(); delay = Math.min(delay * 2, MAX_POLL_MS)) {
      const { promise, resolve } = this.#pause = defer();
      this.#poll.set(delay, resolve);
      await promise;
    }
    this.#decoder.feed(bytes);
    try {
      for (let batch; (batch = this.#source.next()) !== null;) {
        while (batch.length > 0) this.#pass(batch);
      }
    } catch (error) {
      throw error instanceof WsError ? this.#unsendable(error) : error;
    }
    return bytes.length;
  }

  /** A socket that is closing would drop data in silence. Its close event will say why. */
  #mustWait(): boolean {
    const { readyState, bufferedAmount } = this.#socket;
    return this.#end === null && (readyState >= CLOSING || bufferedAmount > MAX_BUFFERED);
  }

  /** Takes the batch's next piece. The platform cannot send a PING or PONG, so those are lost. */
  #pass(batch: Batch): void {
    const { flags } = batch.meta;
    if (flags & DATA) {
      const message = this.#assembler.add(batch, "own");
      if (message !== null) this.#send(message);
    } else if (flags === CLOSE) {
      const { code, reason } = decodeClose(batch.read());
      this.#close(code, reason);
    } else batch.skip();
  }

  #unsendable({ kind, closeCode }: WsError): WsError {
    const rule = kind === "limit"
      ? `whole messages, and this one is longer than maxMessageSize, ${this.#maxMessageSize}`
      : "text as a string, and this text is not valid UTF-8";
    this.#close(closeCode!, "");
    return new WsError(kind, `Cannot send: the platform's socket takes ${rule}`, { closeCode });
  }

  #send(message: string | Uint8Array): void {
    // After the peer's CLOSE, a Worker's socket stays CLOSING and still sends. The others are CLOSED.
    if (this.#socket.readyState === CLOSED) throw new Error("the platform's socket is closed");
    this.#socket.send(message as string);
  }

  #close(code: number, reason: string): void {
    if (code === 1005) return this.#socket.close();
    this.#sentCode = true;
    try {
      this.#socket.close(code, reason);
    } catch {
      // The standard lets a program send only 1000 and 3000-4999, and 1000 would hide a failure.
      this.#socket.close(code + PRIVATE_SHIFT, reason);
    }
  }

  closeWrite(): void {}

  /** A platform cannot drop a connection. Unless a CLOSE has left, one that says "failed" does. */
  protected release(): void {
    this.#finish("clean");
    this.#assembler.clear();
    this.#close(1011, "");
  }
}

/** An error event's words and cause. A browser's has neither, on purpose. */
export function explain({ message, error }: Event & Partial<ErrorEvent>): [string, unknown] {
  return [excerpt(message || "the platform reported an error, and no cause"), error ?? undefined];
}
