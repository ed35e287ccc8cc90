import { ignore, messageOf, type WsError } from "../internal/error.ts";
import { Timer } from "../internal/timer.ts";
import { HTTP_LIMIT, HttpError, readRequestHead, type RequestHead } from "../handshake/head.ts";
import { BodyReader, encodeAnswer, isResponse, ownResponse } from "../handshake/response.ts";
import { checkRequest, Refusal, ServerHandshake } from "../handshake/server.ts";
import { LINGER_BYTES, LINGER_MS, type Wire } from "../transport/wire.ts";
import { Connection } from "../connection/connection.ts";
import type { Settings } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { Opening } from "./opening.ts";
import type { AcceptOptions } from "./options.ts";

const REQUEST_WAIT_MS = 1000;

/** Says what a request gets. It throws a `Refusal` for any answer but 101. */
export type Decide = (head: RequestHead) => ServerHandshake | Promise<ServerHandshake>;

/** `verify` or `authorize`. */
export type Judge = NonNullable<AcceptOptions["verify"]>;

/** The server's side of one client's handshake, under one deadline. */
export class Admission {
  readonly wire: Wire;
  readonly secure: boolean;
  readonly opening = new Opening("Cannot accept a WebSocket");
  readonly #settings: Settings;
  /** What the program was asked. Node aborts a request's signal only while the request lives. */
  #asked: { request: Request; controller: AbortController } | null = null;
  readonly #onFault: (error: unknown) => void;
  #method = "";

  /** `onFault` gets what the program's own functions and bodies throw. */
  constructor(wire: Wire, secure: boolean, settings: Settings, onFault: (error: unknown) => void) {
    this.wire = wire;
    this.secure = secure;
    this.#settings = settings;
    this.#onFault = onFault;
  }

  /**
   * Reads the request, and answers as `decide` says. A client that stays silent for a moment gets
   * `ifSilent`, where that is given. After a failure, the caller closes the wire.
   */
  async run(decide: Decide, ifSilent: Refusal | null = null): Promise<WsConnection> {
    try {
      const handshake = await this.opening.run(
        this.#settings,
        () => this.#answer(decide, ifSilent),
      );
      this.#asked = null;
      return new Connection(this.wire, "server", handshake, this.#settings);
    } catch (error) {
      this.#asked?.controller.abort(error);
      throw error;
    }
  }

  /** Reports the program's fault, unless it only says that its request was aborted. */
  blame(error: unknown): void {
    if (!isAbort(error, this.#asked?.controller.signal)) this.#onFault(error);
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
    judge: Judge,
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
      this.blame(cause);
      throw new Refusal(`${name} failed`, 500, { cause });
    }
    throw new Refusal(`${name} refused it with ${refusal?.status ?? 403}`, refusal ?? 403);
  }

  /** The request for the program's function `name`. Its signal aborts if the client leaves. */
  request(name: string, url: string, init: RequestInit): Request {
    this.opening.step = `waiting for ${name}`;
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
    const { wire } = this, timer = new Timer();
    timer.set(LINGER_MS, () => wire.close());
    this.opening.cutShort = () => wire.close();
    try {
      wire.closeWrite();
      for (let left = LINGER_BYTES; left > 0;) left -= (await wire.read())?.length ?? left;
    } catch {
      // The client is gone, so there is nothing to wait for.
    }
    timer.clear();
  }

  /** Some HTTP clients take an answer ahead of their request for an error, so that gets a moment. */
  #speaksSoon(): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = new Timer();
      timer.set(REQUEST_WAIT_MS, () => resolve(false));
      const settle = (spoke: unknown): void => (timer.clear(), resolve(Boolean(spoke)));
      this.wire.peek().then(settle, () => settle(false));
    });
  }

  async #answer(decide: Decide, ifSilent: Refusal | null): Promise<ServerHandshake> {
    const { opening } = this;
    try {
      opening.step = "waiting for the client's request";
      if (ifSilent !== null && !await this.#speaksSoon()) throw ifSilent;
      const head = await readRequestHead(this.wire, (method) => this.#method = method);
      const handshake = await decide(head);
      opening.step = "sending our answer";
      opening.throwIfFailed();
      await this.wire.writeAll(handshake.response());
      return handshake;
    } catch (cause) {
      throw await this.#refuse(cause);
    }
  }

  async #refuse(problem: unknown): Promise<WsError> {
    const { opening } = this;
    if (problem instanceof HttpError) {
      if (problem.fault === "cut" || problem.fault === "silent") {
        return opening.error("handshake", problem.message);
      }
      problem = new Refusal(problem.message, problem.fault === "large" ? 431 : 400);
    }
    if (!(problem instanceof Refusal)) {
      return opening.error("connect", messageOf(problem), { cause: problem });
    }

    opening.step = "sending our refusal";
    let { cause } = problem;
    const { message, response: refusal } = problem;
    const reader = new BodyReader(refusal, opening.signal);
    const body = await reader.start().then((start) => start.subarray(0, HTTP_LIMIT), (error) => {
      this.blame(cause = error);
      return new Uint8Array(0);
    });
    reader.cancel();
    const { bytes, ...init } = encodeAnswer(refusal, this.#method, body, "length");
    await this.wire.writeAll(bytes).then(() => this.linger(), ignore);

    const response = new Response(refusal.body && body, init);
    const clause = cause === undefined ? message : `${message}: ${messageOf(cause)}`;
    return refusal.status === 431
      ? opening.error("limit", clause, { closeCode: 1009, response })
      : opening.error("handshake", clause, { cause, response });
  }
}

/** Whether `error` is the reason of `signal`. Node's own functions wrap that in another error. */
export function isAbort(error: unknown, signal: AbortSignal | undefined): boolean {
  if (!signal?.aborted) return false;
  const { reason } = signal;
  return error === reason ||
    error instanceof Error && error.name === "AbortError" && error.cause === reason;
}
