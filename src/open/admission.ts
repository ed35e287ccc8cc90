import { messageOf, type WsError } from "../internal/error.ts";
import { HttpError, readRequestHead, type RequestHead } from "../handshake/head.ts";
import { encodeRefusal, isResponse, ownResponse } from "../handshake/response.ts";
import { checkRequest, Refusal, ServerHandshake } from "../handshake/server.ts";
import { LINGER_BYTES, LINGER_MS, type Wire } from "../transport/wire.ts";
import { Connection } from "../connection/connection.ts";
import type { Settings } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { Opening } from "./opening.ts";
import type { AcceptOptions } from "./options.ts";

const REQUEST_WAIT_MS = 250;

/** Says what a request gets. It throws a `Refusal` for any answer but 101. */
export type Decide = (head: RequestHead) => ServerHandshake | Promise<ServerHandshake>;

/** The server's side of one client's handshake, under one deadline. */
export class Admission {
  readonly wire: Wire;
  readonly secure: boolean;
  readonly #settings: Settings;
  readonly #opening = new Opening("Cannot accept a WebSocket");
  /** What the program was asked. Node aborts a request's signal only while the request lives. */
  #asked: { request: Request; controller: AbortController } | null = null;
  #bodiless = false;
  #reject: ((error: unknown) => void) | undefined;

  constructor(wire: Wire, secure: boolean, settings: Settings) {
    this.wire = wire;
    this.secure = secure;
    this.#settings = settings;
  }

  /** Aborts when the handshake has failed, for whatever reason. */
  get signal(): AbortSignal {
    return this.#opening.signal;
  }

  /** The signal of the request that the program was given. */
  get requestSignal(): AbortSignal | undefined {
    return this.#asked?.controller.signal;
  }

  /** Reads the request, and answers as `decide` says. After a failure, the caller closes the wire. */
  run(decide: Decide): Promise<WsConnection> {
    return this.#run(async () => {
      const head = await readRequestHead(this.wire);
      this.#bodiless = head.method === "HEAD";
      return decide(head);
    });
  }

  /**
   * Refuses whatever the client asks. Some HTTP clients take an answer ahead of their request for
   * an error, so that gets a moment to come.
   */
  turnAway(refusal: Refusal): Promise<WsConnection> {
    return this.#run(() =>
      new Promise((_, reject) => {
        const refuse = (): void => (clearTimeout(timer), reject(refusal));
        const timer = setTimeout(refuse, REQUEST_WAIT_MS);
        this.wire.peek().then(refuse, refuse);
      })
    );
  }

  async #run(decide: () => Promise<ServerHandshake>): Promise<WsConnection> {
    const steps = (): Promise<ServerHandshake> =>
      new Promise((resolve, reject) => {
        this.#reject = reject;
        this.#answer(decide).then(resolve, reject);
      });
    try {
      const handshake = await this.#opening.run(this.#settings, steps);
      this.#asked = null;
      return new Connection(this.wire, "server", handshake, this.#settings);
    } catch (error) {
      this.#asked?.controller.abort(error);
      throw error;
    }
  }

  /** Closes the socket, and fails `run` whatever it waits for. */
  drop(): void {
    this.#reject?.(this.#opening.error("closed", "the server dropped the client"));
    this.wire.close();
  }

  /** Checks a request for a WebSocket, and drafts our answer. Throws a `Refusal`. */
  negotiate(head: RequestHead): ServerHandshake {
    const { protocols, compression } = this.#settings;
    const url = checkRequest(head, this.secure);
    return new ServerHandshake(url, head.headers, protocols, compression);
  }

  /**
   * Lets the program's `judge` amend the answer, and returns its verdict if that `admits` the
   * client. Throws a `Refusal`, whose `cause` is the program's fault if there was one.
   */
  async consult(
    name: string,
    handshake: ServerHandshake,
    judge: NonNullable<AcceptOptions["verify"]>,
    admits: (verdict: unknown) => boolean,
  ): Promise<unknown> {
    const request = this.request(name, handshake.url, { headers: handshake.requestHeaders });
    const answer = { headers: new Headers(), protocol: handshake.protocol };
    let refusal: Response | null = null;
    try {
      const verdict = await judge(request, answer);
      if (isResponse(verdict)) refusal = ownResponse(verdict);
      else if (admits(verdict)) return handshake.amend(answer), verdict;
    } catch (cause) {
      throw new Refusal(`${name} failed`, 500, { cause });
    }
    throw new Refusal(`${name} refused it with ${refusal?.status ?? 403}`, refusal ?? 403);
  }

  /** The request for the program's function `name`. Its signal aborts if the client leaves. */
  request(name: string, url: string, init: RequestInit): Request {
    this.#opening.step = `waiting for ${name}`;
    const controller = new AbortController();
    const request = new Request(url.replace("ws", "http"), { ...init, signal: controller.signal });
    this.#asked = { request, controller };
    // The answer is still sent, since a client that has only ended its direction looks the same.
    const left = (): void =>
      this.#asked?.controller.abort(new DOMException("the client left", "AbortError"));
    this.wire.peek().then((bytes) => bytes ?? left(), left);
    return request;
  }

  /** Ends our direction after an answer that is no 101, and gives the client time to read it. */
  async linger(): Promise<void> {
    const { wire } = this, timer = setTimeout(() => wire.close(), LINGER_MS);
    this.#opening.cutShort = () => wire.close();
    try {
      wire.closeWrite();
      for (let left = LINGER_BYTES; left > 0;) left -= (await wire.read())?.length ?? left;
    } finally {
      clearTimeout(timer);
    }
  }

  async #answer(decide: () => Promise<ServerHandshake>): Promise<ServerHandshake> {
    const opening = this.#opening;
    try {
      opening.step = "waiting for the client's request";
      const handshake = await decide();
      opening.step = "sending our answer";
      opening.throwIfFailed();
      await this.wire.writeAll(handshake.response());
      return handshake;
    } catch (cause) {
      throw await this.#refuse(cause);
    }
  }

  async #refuse(problem: unknown): Promise<WsError> {
    const opening = this.#opening;
    if (problem instanceof HttpError) {
      if (problem.fault === "cut" || problem.fault === "silent") {
        return opening.error("handshake", problem.message);
      }
      problem = new Refusal(problem.message, problem.fault === "large" ? 431 : 400);
    }
    if (!(problem instanceof Refusal)) {
      return opening.error("connect", messageOf(problem), { cause: problem });
    }

    let { cause } = problem, response: Response | undefined;
    const tooLarge = problem.response.status === 431;
    opening.step = "sending our refusal";
    try {
      const { bytes, sent } = await encodeRefusal(problem.response, opening.signal, this.#bodiless);
      response = sent;
      await this.wire.writeAll(bytes);
      await this.linger();
    } catch (error) {
      if (response === undefined) cause ??= error;
    }
    const { message } = problem;
    const clause = cause === undefined ? message : `${message}: ${messageOf(cause)}`;
    return tooLarge
      ? opening.error("limit", clause, { closeCode: 1009, response })
      : opening.error("handshake", clause, { cause, response });
  }
}
