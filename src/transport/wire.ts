import { copyOf } from "../internal/allocate.ts";
import { checkBytes } from "../internal/check.ts";
import { ignore } from "../internal/error.ts";
import { prepareScheduler } from "../internal/scheduler.ts";
import { ReadBuffer } from "./read_buffer.ts";
import { RecordReader } from "./record_reader.ts";
import { isDenoTls, type Socket } from "./socket.ts";

/**
 * Closing a socket with unread input resets it, which can cost the peer our last words. So after
 * them, input is read and dropped for this long, up to this much.
 */
export const LINGER_MS = 200;
export const LINGER_BYTES = 1024 * 1024;

/** What a socket gives: bytes, how many it put into the room that it was lent, or null at the end. */
type Received = Uint8Array | number | null;

/** A socket as the layers above use it. One read and one write may be pending at a time. */
export abstract class Wire {
  #unread: Uint8Array | null = null;
  #peeked: Promise<Uint8Array | null> | null = null;
  #closed = false;

  /**
   * Whether a platform's own WebSocket is behind this wire. That cannot be slowed, and has no
   * control frames.
   */
  readonly platform: boolean = false;

  constructor() {
    prepareScheduler();
  }

  /** The next bytes, in memory of our own, or null at the end. `busy` says that more is known to come. */
  async read(busy = false): Promise<Uint8Array | null> {
    return this.finishRead(await this.startRead(busy));
  }

  /** With `finishRead`, this is `read` with one promise less, which counts once for each message. */
  startRead(busy: boolean): Promise<Received> {
    const early = this.#peeked ?? this.#unread;
    if (early === null) return this.receive(busy);
    this.#peeked = this.#unread = null;
    return Promise.resolve(early);
  }

  finishRead(received: Received): Uint8Array | null {
    return received as Uint8Array | null;
  }

  /** Starts the next read early. `read` then has the same result. */
  peek(): Promise<Uint8Array | null> {
    return this.#peeked ??= this.read();
  }

  /** Gives back the end of the last read, for the next one to return. */
  unread(bytes: Uint8Array): void {
    if (bytes.length > 0) this.#unread = bytes;
  }

  /** Takes what was given back, without touching the socket. */
  takeUnread(): Uint8Array | null {
    const unread = this.#unread;
    this.#unread = null;
    return unread;
  }

  /** Says that nobody holds a view of the last read, other than what was given back. */
  reclaim(): void {
    if (this.#unread === null && this.#peeked === null) this.reuseLastRead();
  }

  /** Writes some of the bytes, and says how many. After that they may be overwritten. */
  abstract write(bytes: Uint8Array): Promise<number>;

  async writeAll(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length;) at += await this.write(bytes.subarray(at));
  }

  /** Ends our direction, where the socket can. Never throws. */
  abstract closeWrite(): void;

  /** The socket's other end, or null where there is none. */
  get remoteAddress(): { hostname: string; port: number } | null {
    return null;
  }

  /** Sets whether the socket keeps the process alive. Returns false where the socket cannot say. */
  setRef(_on: boolean): boolean {
    return false;
  }

  /**
   * Releases the socket, and ends a pending read. Never throws or waits. After a `clean` end, the
   * socket may take a moment of its own to say so, as TLS does with close_notify.
   */
  close(clean = false): void {
    if (this.#closed) return;
    this.#closed = true;
    try {
      this.release(clean);
    } catch {
      // Its owner closed it first.
    }
  }

  protected reuseLastRead(): void {}
  protected abstract receive(busy: boolean): Promise<Received>;
  protected abstract release(clean: boolean): void;
}

/** The part of `Deno.Conn` that is faster than its streams. */
interface Conn {
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  close(): void;
  /** Like `close`, after an ending that lost nothing. */
  closeCleanly?(): void;
  closeWrite?(): Promise<void>;
  readonly remoteAddr?: { hostname?: string; port?: number };
  ref?(): void;
  unref?(): void;
  setNoDelay?(on: boolean): void;
}

export function openWire(socket: Socket): Wire {
  const conn = socket as Partial<Conn> | null | undefined;
  if ([conn?.read, conn?.write, conn?.close].every((method) => typeof method === "function")) {
    return new ConnWire(conn as Conn);
  }
  if (socket?.readable && socket.writable && "getReader" in Object(socket.readable)) {
    return new StreamWire(socket);
  }
  throw new TypeError("A socket must have a readable and a writable stream of bytes");
}

class ConnWire extends Wire {
  readonly #conn: Conn;
  readonly #buffer = new ReadBuffer();
  readonly #records: RecordReader | null;
  #room: Uint8Array | null = null;
  #hasWritten = false;

  constructor(conn: Conn) {
    super();
    this.#conn = conn;
    this.#records = isDenoTls(conn) ? new RecordReader(conn, this.#buffer) : null;
  }

  protected receive(busy: boolean): Promise<Received> {
    return this.#records?.read(busy) ?? this.#conn.read(this.#room = this.#buffer.room(busy));
  }

  override finishRead(received: Received): Uint8Array | null {
    return typeof received === "number" ? this.#buffer.filled(this.#room!, received) : received;
  }

  protected override reuseLastRead(): void {
    this.#buffer.reclaim(this.#records?.ahead);
  }

  write(bytes: Uint8Array): Promise<number> {
    const writing = this.#conn.write(bytes);
    if (!this.#hasWritten) this.#stopDelays();
    return writing;
  }

  /**
   * The outbox gathers small frames itself, so Nagle's algorithm would only add delay. It never
   * holds back a first write, and the peer need not wait for this system call.
   */
  #stopDelays(): void {
    this.#hasWritten = true;
    try {
      this.#conn.setNoDelay?.(true);
    } catch {
      // The write reports a dead socket.
    }
  }

  async closeWrite(): Promise<void> {
    try {
      await this.#conn.closeWrite?.();
    } catch {
      // The peer is gone already.
    }
  }

  override get remoteAddress(): Wire["remoteAddress"] {
    const { hostname, port } = this.#conn.remoteAddr ?? {};
    return hostname === undefined || port === undefined ? null : { hostname, port };
  }

  override setRef(on: boolean): boolean {
    const method = on ? this.#conn.ref : this.#conn.unref;
    method?.call(this.#conn);
    return method !== undefined;
  }

  protected release(clean: boolean): void {
    this.#buffer.close();
    if (clean && this.#conn.closeCleanly !== undefined) this.#conn.closeCleanly();
    else this.#conn.close();
  }
}

/** A stream reports no partial progress, so the timers see it in steps of this size. */
const STREAM_WRITE_SIZE = 65536;

class StreamWire extends Wire {
  readonly #socket: Socket & { close?(): unknown };
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  #writing = false;

  constructor(socket: Socket) {
    super();
    this.#socket = socket;
    this.#reader = socket.readable.getReader();
    this.#writer = socket.writable.getWriter();
  }

  protected async receive(): Promise<Uint8Array | null> {
    const { done, value } = await this.#reader.read();
    // A stream may use its buffer again, and ours are written to.
    return done ? null : copyOf(checkBytes("a chunk from the socket", value));
  }

  async write(bytes: Uint8Array): Promise<number> {
    // A stream may keep or transfer what it is given.
    const size = Math.min(bytes.length, STREAM_WRITE_SIZE);
    this.#writing = true;
    await this.#writer.write(new Uint8Array(bytes.subarray(0, size)));
    this.#writing = false;
    return size;
  }

  closeWrite(): void {
    this.#writer.close().catch(ignore);
  }

  // Nothing is awaited: on a half-open socket these promises may never settle.
  protected release(): void {
    if (this.#writing) this.#writer.abort().catch(ignore);
    else this.closeWrite();
    this.#reader.cancel().catch(ignore);
    Promise.resolve(this.#socket.close?.()).catch(ignore);
  }
}
