import { Connection } from "../connection/connection.ts";
import type { WsConnection } from "../connection/types.ts";
import type { RequestHead } from "../handshake/head.ts";
import { Refusal, type ServerHandshake } from "../handshake/server.ts";
import { WsError } from "../internal/error.ts";
import { Timer } from "../internal/timer.ts";
import { Admission } from "../open/admission.ts";
import { type Address, NO_ADDRESS } from "../transport/listen/listener.ts";
import type { Wire } from "../transport/wire.ts";
import type { ServerSettings } from "./options.ts";
import { sendPage, wantsPage } from "./page.ts";

/** A client that gets 503 has this long for all of it, since it holds a descriptor. */
const SURPLUS_MS = 2000;

export type Handler<T> = (ws: WsConnection, context: { data: T; signal: AbortSignal }) => unknown;

/** What a client needs of its server. */
export interface Host {
  readonly settings: ServerSettings;
  readonly handler: Handler<unknown>;
  report(error: unknown, ws?: WsConnection): void;
  opened(ws: WsConnection): void;
  /** The client's socket is released. `ws` is null if it never opened. */
  disconnected(client: Client, ws: WsConnection | null): void;
  /** After that, its handler has ended too. */
  finished(client: Client): void;
}

/** A handler's second argument. Most never ask for the signal, which is costly to make. */
class Context {
  data: unknown;
  readonly #client: Client;

  constructor(client: Client, data: unknown) {
    this.#client = client;
    this.data = data;
  }

  get signal(): AbortSignal {
    return this.#client.signal;
  }
}

/** One client of a server, from its first byte to the end of its handler. */
export class Client {
  /** Whether it came past `maxConnections`. */
  readonly surplus: boolean;
  readonly #host: Host;
  #admission: Admission | null;
  #ws: WsConnection | null = null;
  #data: unknown;
  #controller: AbortController | null = null;
  #leave: Timer | null = null;
  #stopping = false;
  /** Of the connection and its handler, how many have yet to end. */
  #running = 2;

  constructor(host: Host, wire: Wire, secure: boolean, surplus: boolean) {
    this.#host = host;
    this.surplus = surplus;
    const settings = host.settings.connection;
    const admission = this.#admission = new Admission(
      wire,
      secure,
      surplus ? { ...settings, openTimeout: SURPLUS_MS } : settings,
    );
    // A socket that has been reset no longer knows its peer.
    const peer = wire.remoteAddress ?? NO_ADDRESS;
    const opening = surplus
      ? admission.turnAway(new Refusal("the server is at its maxConnections", 503))
      : admission.run((head) => this.#decide(head, peer));
    opening.then(
      (ws) => this.#open(ws),
      (error) => {
        host.settings.onRefused?.(error, peer);
        this.#neverOpened();
      },
    );
  }

  /** Aborts when the server shuts down. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#stopping) this.#abortSignal();
    return this.#controller.signal;
  }

  /** Drops an unfinished handshake, or asks the handler to return. */
  stop(): void {
    this.#stopping = true;
    this.#admission?.drop();
    this.#abortSignal();
  }

  #abortSignal(): void {
    this.#controller?.abort(new DOMException("The server is shutting down", "AbortError"));
  }

  // The handshake.

  #decide(head: RequestHead, peer: Address): ServerHandshake | Promise<ServerHandshake> {
    const { origins, authorize } = this.#host.settings, admission = this.#admission!;
    if (wantsPage(head)) return this.#blame(admission, this.#sendPage(admission, head));
    const handshake = admission.negotiate(head);
    origins.check(head.headers);
    if (authorize === undefined) return handshake;
    const verdict = admission
      .consult(
        "authorize",
        handshake,
        (request, answer) => authorize(request, answer, peer),
        Boolean,
      );
    return this.#blame(admission, verdict).then((data) => (this.#data = data, handshake));
  }

  async #sendPage(admission: Admission, head: RequestHead): Promise<never> {
    const host = this.#host;
    await sendPage(admission, head, host.settings.fetch, (error) => host.report(error));
    await admission.linger();
    throw new Error("the request was for a page");
  }

  /** Reports the program's own fault, where that is why `step` refuses the client. */
  #blame<T>(admission: Admission, step: Promise<T>): Promise<T> {
    return step.catch((error) => {
      const faulty = error instanceof Refusal && "cause" in error;
      if (faulty && !isAbort(error.cause, admission.requestSignal)) this.#host.report(error.cause);
      throw error;
    });
  }

  #neverOpened(): void {
    this.#admission!.wire.close();
    this.#admission = null;
    this.#host.disconnected(this, null);
    this.#host.finished(this);
  }

  // The connection.

  #open(ws: WsConnection): void {
    if (this.#stopping) {
      ws.abort();
      return this.#neverOpened();
    }
    this.#admission = null;
    this.#ws = ws;
    this.#host.opened(ws);
    Connection.sessionOf(ws)!.server = { onLeaving: () => this.#leaving(), onNeverRead() {} };
    const closed = this.#closed.bind(this);
    ws.closed.then(closed, closed);
    const { handler } = this.#host;
    try {
      Promise.resolve(handler(ws, new Context(this, this.#data)))
        .then(this.#returned.bind(this), this.#threw.bind(this));
    } catch (error) {
      this.#threw(error);
    }
  }

  /**
   * The handler has disposed of the connection, or left a loop over `readable`. If that was by a
   * throw, the throw is here before the timer, and picks the code.
   */
  #leaving(): void {
    (this.#leave ??= new Timer()).set(0, () => this.#close());
  }

  #returned(): void {
    this.#close();
    this.#ended();
  }

  #threw(error: unknown): void {
    if (this.#stopping && isAbort(error, this.signal)) return this.#returned();
    const ws = this.#ws!, routine = isOwnFailure(ws, error);
    this.#close(1011);
    if (!routine) this.#host.report(error, ws);
    this.#ended();
  }

  #close(code = this.#stopping ? 1001 : 1000): void {
    this.#leave?.clear();
    this.#ws!.close(code);
  }

  #closed(): void {
    this.#host.disconnected(this, this.#ws);
    this.#ended();
  }

  #ended(): void {
    if (--this.#running === 0) this.#host.finished(this);
  }
}

/** Whether `error` is the reason of `signal`. Node's own functions wrap that in another error. */
function isAbort(error: unknown, signal: AbortSignal | undefined): boolean {
  if (!signal?.aborted) return false;
  const { reason } = signal;
  return error === reason ||
    error instanceof Error && error.name === "AbortError" && error.cause === reason;
}

/** Whether `error` says that `ws` itself, and no other connection, has failed or closed. */
function isOwnFailure(ws: WsConnection, error: unknown): boolean {
  const { life } = Connection.sessionOf(ws)!;
  if (life.maySend && life.failure === null) return false;
  return error === life.sendError() ||
    error instanceof WsError && error.kind === "closed" && error.closeCode === undefined;
}
