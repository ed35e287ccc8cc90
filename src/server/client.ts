import { Connection } from "../connection/connection.ts";
import type { Server } from "../connection/session.ts";
import type { WsConnection } from "../connection/types.ts";
import { hasToken, type RequestHead } from "../handshake/head.ts";
import { Refusal, type ServerHandshake } from "../handshake/server.ts";
import type { Address } from "../internal/address.ts";
import { WsError } from "../internal/error.ts";
import { rejectMisuse } from "../internal/promises.ts";
import { Timer } from "../internal/timer.ts";
import { Admission, isAbort, type Judge } from "../open/admission.ts";
import { NO_ADDRESS } from "../transport/listen/listener.ts";
import type { Wire } from "../transport/wire.ts";
import type { ServerSettings } from "./options.ts";
import { checkOrigin } from "./origins.ts";
import { readRequest, sendPage } from "./page.ts";

/** A client that has no place holds a descriptor, so it must make its request in this time. */
const SURPLUS_MS = 2000;

const NEVER_READ = "The handler has never read its connection, so the client's PING or CLOSE is " +
  "stuck behind unread messages. A handler that only sends must end with `await ws.perform(() => {})`";

/** What ends the handshake of a client that `fetch` has answered. It is no failure. */
const ANSWERED = new Error("the request was for a page");

export type Handler = (
  ws: WsConnection,
  context: { data: unknown; signal: AbortSignal },
) => unknown;

/** What a client needs of its server. */
interface Host {
  readonly settings: ServerSettings;
  readonly handler: Handler;
  readonly stopping: boolean;
  readonly connections: Set<WsConnection>;
  readonly places: Set<Client>;
  report(error: unknown, ws?: WsConnection): void;
  reportClient(error: unknown, peer: Address): void;
  finished(client: Client): void;
}

/** A handler's second argument. Most never ask for the signal, which is costly to make. */
class Context {
  readonly #client: Client;

  constructor(client: Client, public data: unknown) {
    this.#client = client;
  }

  get signal(): AbortSignal {
    return this.#client.signal;
  }
}

/** One client of a server, from its first byte to the end of its handler. */
export class Client implements Server {
  readonly #server: Host;
  readonly #peer: Address;
  #admission: Admission | null;
  #ws: WsConnection | null = null;
  #data: unknown;
  #controller: AbortController | null = null;
  #timer: Timer | null = null;
  #toldToRead = false;

  /** With a `refusal`, the client has no place, and gets that unless it is for `fetch`. */
  constructor(server: Host, wire: Wire, secure: boolean, refusal: Refusal | null) {
    this.#server = server;
    // A socket that has been reset no longer knows its peer.
    this.#peer = wire.remoteAddress ?? NO_ADDRESS;
    const { connection } = server.settings;
    this.#admission = new Admission(wire, secure, connection, (error) => server.report(error));
    if (refusal !== null) {
      const why = `${refusal.message}, and the request took more than ${SURPLUS_MS} ms`;
      (this.#timer = new Timer()).set(
        SURPLUS_MS,
        () => this.#admission?.opening.stop("timeout", why),
      );
    }
    this.#admission.run((head) => this.#decide(head, refusal), refusal)
      .then((ws) => this.#run(ws), (error) => this.#neverOpened(error));
  }

  /** Aborts when the server shuts down. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#server.stopping) this.stop();
    return this.#controller.signal;
  }

  /** Drops an unfinished handshake, or asks the handler to return. */
  stop(): void {
    this.#admission?.opening.stop("closed", "the server is shutting down");
    this.#controller?.abort(new DOMException("The server is shutting down", "AbortError"));
  }

  // The handshake.

  async #decide(head: RequestHead, refusal: Refusal | null): Promise<ServerHandshake> {
    const { origins, authorize, fetch } = this.#server.settings, admission = this.#admission!;
    const wantsPage = !hasToken(head.headers, "upgrade", "websocket");
    if (wantsPage && fetch !== undefined) {
      const request = await readRequest(admission, head);
      this.#timer?.clear();
      await sendPage(admission, head, () => fetch(request));
      await admission.linger();
      throw ANSWERED;
    }
    if (refusal !== null) throw refusal;
    if (wantsPage && (head.method === "GET" || head.method === "HEAD")) {
      throw new Refusal('the request lacks "Upgrade: websocket"', 426);
    }
    const handshake = admission.negotiate(head);
    checkOrigin(head.headers, origins);
    if (authorize === undefined) return handshake;
    const judge: Judge = (request, answer) => authorize(request, answer, this.#peer);
    this.#data = await admission.consult("authorize", handshake, judge, Boolean);
    return handshake;
  }

  #neverOpened(error: Error): void {
    this.#timer?.clear();
    this.#admission!.wire.close();
    this.#server.places.delete(this);
    if (error.cause !== ANSWERED) this.#server.reportClient(error, this.#peer);
    this.#server.finished(this);
  }

  // The connection.

  /** It is no async function, since a suspended one would cost each idle client 400 bytes. */
  #run(ws: WsConnection): void {
    const server = this.#server, { handler } = server;
    this.#admission = null;
    server.connections.add(this.#ws = ws);
    Connection.sessionOf(ws)!.server = this;
    const release = (): void => void (server.places.delete(this), server.connections.delete(ws));
    ws.closed.then(release, (error) => {
      release();
      server.reportClient(error, this.#peer);
    });
    rejectMisuse(() => Promise.resolve(handler(ws, new Context(this, this.#data))))
      .then(() => this.#finish(), (error) => this.#threw(ws, error));
  }

  /** The handler has ended. */
  #finish(code?: number): void {
    this.#close(code);
    Connection.sessionOf(this.#ws!)!.settled().then(() => this.#server.finished(this));
  }

  /**
   * The handler has disposed of the connection, or left a loop over `readable`. If that was by a
   * throw, the throw is here before the timer, and picks the code.
   */
  onLeaving(): void {
    (this.#timer ??= new Timer()).set(0, () => this.#close());
  }

  onNeverRead(): void {
    if (this.#toldToRead) return;
    this.#toldToRead = true;
    this.#server.report(new TypeError(NEVER_READ), this.#ws!);
  }

  #threw(ws: WsConnection, error: unknown): void {
    if (this.#server.stopping && isAbort(error, this.signal)) return this.#finish();
    const routine = isOwnFailure(ws, error);
    this.#finish(1011);
    if (!routine) this.#server.report(error, ws);
  }

  #close(code = this.#server.stopping ? 1001 : 1000): void {
    this.#timer?.clear();
    this.#ws!.close(code);
  }
}

/** Whether `error` says that `ws` itself, and no other connection, has failed or closed. */
function isOwnFailure(ws: WsConnection, error: unknown): boolean {
  const { life } = Connection.sessionOf(ws)!;
  if (life.maySend && life.failure === null) return false;
  return error === life.sendError() ||
    error instanceof WsError && error.kind === "closed" && error.closeCode === undefined;
}
