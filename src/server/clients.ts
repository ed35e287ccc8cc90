import type { WsConnection } from "../connection/types.ts";
import { messageOf, WsError } from "../internal/error.ts";
import { defer, type Deferred } from "../internal/promises.ts";
import { Timer } from "../internal/timer.ts";
import { type Acceptor, isOutOfDescriptors } from "../transport/listen/listener.ts";
import type { Socket } from "../transport/socket.ts";
import { openWire } from "../transport/wire.ts";
import { Client, type Handler, type Host } from "./client.ts";
import type { ServerSettings } from "./options.ts";

/** Failures to accept are one spell of trouble, reported once, until none has come for this long. */
const QUIET_MS = 60_000;
const NO_DESCRIPTORS = "too many open files (EMFILE). The server goes on when some are closed; " +
  "raise `ulimit -n`, or set maxConnections below it";

/** All clients of one server: it counts them, and ends them at shutdown. */
export class Clients implements Acceptor, Host {
  readonly settings: ServerSettings;
  readonly handler: Handler<unknown>;
  readonly connections = new Set<WsConnection>();
  readonly #clients = new Set<Client>();
  /** How many count towards `maxConnections`. */
  #admitted = 0;
  #lastFailure = { message: "", time: 0 };
  /** Set once shutdown has begun, and resolved when nothing is left. */
  #stopped: Deferred<void> | null = null;
  readonly #timers: Timer[] = [];

  constructor(settings: ServerSettings, handler: Handler<unknown>) {
    this.settings = settings;
    this.handler = handler;
  }

  // What the listener finds.

  accepted(socket: Socket, secure: boolean): void {
    const wire = openWire(socket), surplus = this.#admitted >= this.settings.maxConnections;
    if (this.#stopped !== null) return wire.close();
    if (!surplus) this.#admitted++;
    this.#clients.add(new Client(this, wire, secure, surplus));
  }

  failed(cause: unknown): void {
    const last = this.#lastFailure, time = performance.now();
    const message = isOutOfDescriptors(cause) ? NO_DESCRIPTORS : messageOf(cause);
    this.#lastFailure = { message, time };
    if (message === last.message && time - last.time < QUIET_MS) return;
    this.report(new WsError("connect", `Cannot accept clients: ${message}`, { cause }));
  }

  // What each client meets.

  async report(error: unknown, ws?: WsConnection): Promise<void> {
    const { onError } = this.settings;
    if (onError === undefined) return console.error(error);
    try {
      await onError(error, ws);
    } catch (failure) {
      console.error("onError failed:", failure, "\nIt was given:", error);
    }
  }

  opened(ws: WsConnection): void {
    this.connections.add(ws);
  }

  disconnected(client: Client, ws: WsConnection | null): void {
    if (!client.surplus) this.#admitted--;
    if (ws !== null) this.connections.delete(ws);
  }

  finished(client: Client): void {
    this.#clients.delete(client);
    this.#checkStopped();
  }

  // Shutdown.

  /** Takes no more clients, and asks each to stop. Resolves when none is left. */
  stop(): Promise<void> {
    this.#stopped = defer();
    for (const client of this.#clients) client.stop();
    this.#checkStopped();
    return this.#stopped.promise;
  }

  /** Closes what is open after `drain` ms, and drops what is left `timeout` ms later. */
  closeAfter(drain: number, timeout: number): void {
    if (this.#clients.size === 0) return;
    const timer = new Timer();
    this.#timers.push(timer);
    timer.set(drain, () => {
      for (const ws of this.connections) ws.close(1001);
      timer.set(timeout, () => this.#drop(timeout));
    });
  }

  #drop(timeout: number): void {
    const error = new WsError("timeout", `The server's shutdown timed out after ${timeout} ms`);
    for (const ws of this.connections) ws.abort(error);
    this.connections.clear();
    // A handler that waits for something else cannot be ended.
    this.#clients.clear();
    this.#checkStopped();
  }

  #checkStopped(): void {
    if (this.#stopped === null || this.#clients.size > 0) return;
    for (const timer of this.#timers) timer.clear();
    this.#stopped.resolve();
  }
}
