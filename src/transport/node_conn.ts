import type net from "node:net";
import { gainsFromOnRead } from "../internal/runtime.ts";
import { Timer } from "../internal/timer.ts";
import type { Socket } from "./socket.ts";

/** A write reports no partial progress, so the timers see it in steps of this size. */
const WRITE_SIZE = 131072;
const STREAM_READ_SIZE = 65536;
const SCRATCH_SIZE = 262144;
/** How long a peer that does not read may hold up our close_notify. */
const CLOSE_NOTIFY_MS = 1000;

/** What holds the peer back while received bytes wait. */
export interface Valve {
  pause(): unknown;
  resume(): unknown;
}

/** The socket that carries a TLS stream, where `node:tls` cannot see it. */
export interface Carrier {
  readonly remoteAddr?: object;
  ref?(): void;
  unref?(): void;
  /** Calls back when its next write has left. Deno says "finish" before it writes close_notify. */
  afterNextWrite?(callback: () => void): void;
}

interface Pending<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/**
 * A socket of `node:net` or `node:tls`, with the methods of a `Deno.Conn`. It copies what it
 * receives, since Node's buffers are shared between sockets, and hands all of it over before an
 * error. One read and one write may be pending at a time.
 */
export class NodeConn implements Socket {
  readonly #socket: net.Socket;
  readonly #valve: Valve;
  readonly #carrier: Carrier | undefined;
  readonly #arrived: Uint8Array[] = [];
  #paused = false;
  #released = false;
  #end: Error | "clean" | null = null;
  #reading: Pending<number | null> & { room: Uint8Array } | null = null;
  #writing: Pending<number> | null = null;
  #writeError: Error | null = null;
  #readable: ReadableStream<Uint8Array> | undefined;
  #writable: WritableStream<Uint8Array> | undefined;

  constructor(socket: net.Socket, valve: Valve = socket, carrier?: Carrier) {
    this.#socket = socket;
    this.#valve = valve;
    this.#carrier = carrier;
    // Otherwise the peer's FIN would end our direction, with answers still to send.
    socket.allowHalfOpen = true;
    socket.on("data", this.#onData);
    socket.on("end", () => this.#stop("clean")).on("error", (error) => this.#stop(error));
    socket.on("close", () => this.#closed());
    if (socket.destroyed) this.#closed();
    else if (socket.readableEnded) this.#stop("clean");
  }

  /** The other end's `{ hostname, port }`. A Unix socket has none. */
  get remoteAddr(): object | undefined {
    return this.#carrier === undefined ? addressOf(this.#socket) : this.#carrier.remoteAddr;
  }

  ref(): void {
    (this.#carrier ?? this.#socket).ref?.();
  }

  unref(): void {
    (this.#carrier ?? this.#socket).unref?.();
  }

  /** Takes bytes from the peer. They may be overwritten once this returns. */
  receive(bytes: Uint8Array): void {
    if (bytes.length === 0 || this.#released) return;
    const reading = this.#reading;
    if (reading !== null) {
      this.#reading = null;
      // The program has transferred the room's buffer. The reader sees that, and says so.
      if (reading.room.length === 0) return reading.resolve(bytes.length);
      const size = fill(reading.room, bytes);
      reading.resolve(size);
      if (size < bytes.length) this.#arrived.push(new Uint8Array(bytes.subarray(size)));
      return;
    }
    this.#arrived.push(new Uint8Array(bytes));
    this.#paused = true;
    this.#valve.pause();
  }

  read(room: Uint8Array): Promise<number | null> {
    const arrived = this.#arrived;
    let size = 0;
    while (arrived.length > 0 && size < room.length) {
      const taken = fill(room.subarray(size), arrived[0]);
      size += taken;
      if (taken === arrived[0].length) arrived.shift();
      else arrived[0] = arrived[0].subarray(taken);
    }
    if (size > 0) return Promise.resolve(size);
    if (this.#end === "clean") return Promise.resolve(null);
    if (this.#end !== null) return Promise.reject(this.#end);
    return new Promise((resolve, reject) => {
      this.#reading = { room, resolve, reject };
      if (!this.#paused) return;
      this.#paused = false;
      this.#valve.resume();
    });
  }

  write(bytes: Uint8Array): Promise<number> {
    if (this.#writeError !== null) return Promise.reject(this.#writeError);
    const part = bytes.length > WRITE_SIZE ? bytes.subarray(0, WRITE_SIZE) : bytes;
    return new Promise((resolve, reject) => {
      this.#writing = { resolve, reject };
      // `write` would answer a failure by destroying the socket, with input still in the kernel.
      this.#socket._write(part, "buffer" as BufferEncoding, (error) => {
        if (error) return this.failWrites(error);
        this.#writing = null;
        resolve(part.length);
      });
    });
  }

  /** Fails the pending write and all later ones. Reading goes on. */
  failWrites(error: Error): void {
    this.#writeError ??= error;
    this.#writing?.reject(this.#writeError);
    this.#writing = null;
  }

  closeWrite(): Promise<void> {
    if (this.#writeError === null) this.#socket.end();
    return Promise.resolve();
  }

  close(): void {
    if (this.#writing === null) this.#socket.destroy();
    else destroyBlocked(this.#socket);
    this.#release();
  }

  /** Like `close`, but TLS first sends its close_notify (RFC 8446, section 6.1). */
  closeCleanly(): void {
    const socket = this.#socket;
    if (!("encrypted" in socket) || this.#writeError !== null || socket.writableFinished) {
      return this.close();
    }
    const deadline = new Timer();
    const destroy = (): void => {
      deadline.clear();
      socket.destroy();
    };
    deadline.set(CLOSE_NOTIFY_MS, () => destroyBlocked(socket));
    if (this.#carrier?.afterNextWrite === undefined) socket.once("finish", destroy);
    else this.#carrier.afterNextWrite(destroy);
    socket.once("close", destroy).end();
    this.#release();
  }

  get readable(): ReadableStream<Uint8Array> {
    let room: Uint8Array | undefined;
    return this.#readable ??= new ReadableStream({
      pull: async (controller) => {
        const size = await this.read(room ??= new Uint8Array(STREAM_READ_SIZE));
        if (size === null) controller.close();
        else controller.enqueue(room.slice(0, size));
      },
      cancel: () => this.close(),
    }, { highWaterMark: 0 });
  }

  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= new WritableStream({
      write: async (bytes) => {
        for (let at = 0; at < bytes.length;) at += await this.write(bytes.subarray(at));
      },
      close: () => this.closeWrite(),
    });
  }

  /** Takes what the socket's own buffer holds, which it gives up if it is destroyed while paused. */
  takeBuffered(): void {
    const socket = this.#socket;
    socket.off("data", this.#onData);
    for (let bytes; socket.readableLength > 0 && (bytes = socket.read()) !== null;) {
      this.receive(bytes);
    }
    socket.on("data", this.#onData);
  }

  readonly #onData = (bytes: Uint8Array): void => this.receive(bytes);

  #stop(how: Error | "clean"): void {
    if (this.#end === null) this.takeBuffered();
    this.#end ??= how;
    if (how !== "clean") this.failWrites(how);
    if (this.#end === "clean") this.#reading?.resolve(null);
    else this.#reading?.reject(this.#end);
    this.#reading = null;
  }

  #release(): void {
    this.#released = true;
    this.#arrived.length = 0;
    this.#closed();
  }

  #closed(): void {
    this.#stop("clean");
    this.failWrites(new Error("the socket is closed"));
  }
}

export function addressOf(socket: net.Socket): object | undefined {
  const { remoteAddress: hostname, remotePort: port } = socket;
  return hostname && port ? { hostname, port } : undefined;
}

/** Bun keeps a destroyed TLS socket for ten seconds while a write is blocked, unless it is reset. */
function destroyBlocked(socket: net.Socket): void {
  if ("encrypted" in socket) {
    (socket as { _handle?: { terminate?(): void } })._handle?.terminate?.();
  }
  socket.destroy();
}

/** Each read is copied out before the next begins, so all sockets can share this. */
let scratch: Uint8Array | undefined;

/** A socket's `onread` option. With it, Node allocates nothing for a read, and runs no stream code. */
export function onRead(receive: (bytes: Uint8Array) => void): net.OnReadOpts | undefined {
  if (!gainsFromOnRead()) return undefined;
  const buffer = scratch ??= new Uint8Array(SCRATCH_SIZE);
  return { buffer, callback: (size) => (receive(buffer.subarray(0, size)), true) };
}

/** Copies as much as fits, and says how much. */
function fill(room: Uint8Array, bytes: Uint8Array): number {
  room.set(bytes.length > room.length ? bytes.subarray(0, room.length) : bytes);
  return Math.min(room.length, bytes.length);
}

/** Waits for a socket's "connect" or "secureConnect". After a failure, the socket is destroyed. */
export function opened(socket: net.Socket, event: string, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      signal.removeEventListener("abort", abort);
      socket.destroy();
      // Trying each of a name's addresses gives an AggregateError with no message of its own.
      reject(error instanceof AggregateError ? error.errors[0] : error);
    };
    const abort = (): void => fail(signal.reason);
    signal.addEventListener("abort", abort);
    socket.on("error", fail).once(event, () => {
      signal.removeEventListener("abort", abort);
      socket.off("error", fail);
      resolve();
    });
    if (signal.aborted) abort();
  });
}
