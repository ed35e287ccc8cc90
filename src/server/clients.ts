import type { WsConnection } from "../connection/types.ts";
import { Refusal } from "../handshake/server.ts";
import type { Address } from "../internal/address.ts";
import { excerpt, messageOf, WsError } from "../internal/error.ts";
import { defer, type Deferred } from "../internal/promises.ts";
import { opensFilesForStacks } from "../internal/runtime.ts";
import { Timer } from "../internal/timer.ts";
import { type Acceptor, isOutOfDescriptors } from "../transport/listen/listener.ts";
import type { Socket } from "../transport/socket.ts";
import { openWire } from "../transport/wire.ts";
import { Client, type Handler } from "./client.ts";
import type { ServerSettings } from "./options.ts";

/** Failures to accept are one spell of trouble, reported once, until none has come for this long. */
const QUIET_MS = 60_000;
const NO_DESCRIPTORS = "too many open files (EMFILE). The server goes on when some are closed; " +
  "raise `ulimit -n`, or set maxConnections below it";

/** All clients of one server: it counts them, and ends them at shutdown. */
export class Clients implements Acceptor {
  readonly connections = new Set<WsConnection>();
  /** The clients that count towards `maxConnections`. */
  readonly places = new Set<Client>();
  readonly #clients = new Set<Client>();
  #lastFailure = { message: "", time: 0 };
  /** Set once shutdown has begun, and resolved when nothing is left. */
  #stopped: Deferred<void> | null = null;
  readonly #timers: Timer[] = [];

  constructor(readonly settings: ServerSettings, readonly handler: Handler) {}

  get stopping(): boolean {
    return this.#stopped !== null;
  }

  // What the listener finds.

  accepted(socket: Socket, secure: boolean, strayPath?: string): void {
    const wire = openWire(socket);
    if (this.stopping) return wire.close();
    const refusal = this.#refusalFor(strayPath), client = new Client(this, wire, secure, refusal);
    this.#clients.add(client);
    if (refusal === null) this.places.add(client);
  }

  #refusalFor(strayPath: string | undefined): Refusal | null {
    if (strayPath !== undefined) {
      return new Refusal(`no serve has the path ${excerpt(strayPath)}`, 404);
    }
    if (this.places.size < this.settings.maxConnections) return null;
    return new Refusal("the server is at its maxConnections", 503);
  }

  failed(cause: unknown): void {
    const last = this.#lastFailure, time = performance.now();
    const message = isOutOfDescriptors(cause) ? NO_DESCRIPTORS : messageOf(cause);
    this.#lastFailure = { message, time };
    if (message === last.message && time - last.time < QUIET_MS) return;
    this.report(new WsError("connect", `Cannot accept clients: ${message}`, { cause }));
  }

  // What each client meets.

  /** The program's own fault. */
  report(error: unknown, ws?: WsConnection): void {
    const { onError = (error) => console.error(error) } = this.settings;
    this.#tell("onError", error, (error) => onError(error, ws));
  }

  /** A client was refused, or its handshake or its connection failed. */
  reportClient(error: unknown, peer: Address): void {
    const { onClientError } = this.settings;
    if (onClientError === undefined) return;
    this.#tell("onClientError", asWsError(error), (error) => onClientError(error, peer));
  }

  /** Nothing waits for a hook, so one that throws or hangs harms no client. */
  async #tell<T>(name: string, error: T, hook: (error: T) => unknown): Promise<void> {
    try {
      await hook(this.#safeToPrint(error));
    } catch (failure) {
      console.error(`${name} failed:`, this.#safeToPrint(failure), "\nIt was given:", error);
    }
  }

  #safeToPrint<T>(error: T): T {
    const { message, time } = this.#lastFailure;
    if (message === NO_DESCRIPTORS && performance.now() - time < QUIET_MS) dropFrames(error);
    return error;
  }

  /** The client's socket is released, and its handler has ended. */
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

/** Makes an error and its causes printable while no descriptor is free. */
function dropFrames(error: unknown, seen = new Set<unknown>()): void {
  if (!opensFilesForStacks() || !(error instanceof Error) || seen.has(error)) return;
  Reflect.set(error, "stack", `${error.name}: ${error.message}`);
  const inner = error instanceof AggregateError ? error.errors : [];
  for (const each of [error.cause, ...inner]) dropFrames(each, seen.add(error));
}

/** A connection fails with any other error only if the program has aborted it, or a sink has thrown. */
function asWsError(cause: unknown): WsError {
  if (cause instanceof WsError) return cause;
  const why = cause instanceof Error ? `: ${messageOf(cause)}` : "";
  return new WsError("closed", `The server ended the connection${why}`, { cause });
}
