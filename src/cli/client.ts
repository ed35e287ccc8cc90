// The client's life: its connections, one after another, and how the last one ended.

import type { WsConnection } from "../connection/types.ts";
import type { CloseInfo } from "../frame/close.ts";
import { labelOf } from "../handshake/target.ts";
import { messageOf } from "../internal/error.ts";
import { connect } from "../open/connect.ts";
import type { ConnectOptions } from "../open/options.ts";
import { reconnect } from "../open/reconnect.ts";
import type { Args } from "./args.ts";
import { Conversation } from "./conversation.ts";
import { dialError, readOptions, showHandshake, showRefusal } from "./dial.ts";
import { describeClose, judge } from "./ending.ts";
import { say } from "./output/output.ts";
import { rememberSecrets } from "./output/secrets.ts";
import { prepareOutgoing } from "./sending.ts";
import { afterStop } from "./stop.ts";

/** How long the close handshake and the output get, once the user has had enough. */
const PARTING_MS = 1500;

const stoppedEarly = (reason: unknown): Error => new Error(`Cannot connect: ${messageOf(reason)}`);

/** Runs one connection, or with --retry several. Throws if the last does not end cleanly. */
export async function runClient(args: Args, stop: AbortSignal): Promise<void> {
  const stopped = afterStop(stop).then(() => Promise.reject(stoppedEarly(stop.reason)));
  const outgoing = await Promise.race([prepareOutgoing(args), stopped]);
  const options = await Promise.race([readOptions(args), stopped]);
  rememberSecrets(args.urls[0], options);
  const conversation = new Conversation(args, outgoing);
  afterStop(stop).then(() => conversation.stop(stop.reason));
  await new Client(args, options, conversation).run();
}

class Client {
  readonly #args: Args;
  readonly #options: ConnectOptions;
  readonly #conversation: Conversation;
  /** Aborts when no other connection is to be opened. */
  readonly #enough = new AbortController();
  /** Why the latest attempt did not open; null if it did. */
  #refusal: unknown = null;
  #everOpen = false;

  constructor(args: Args, options: ConnectOptions, conversation: Conversation) {
    this.#args = args;
    this.#options = options;
    this.#conversation = conversation;
  }

  async run(): Promise<void> {
    const conversation = this.#conversation, { quit } = conversation;
    afterStop(quit).then(() => conversation.isOpen || this.#enough.abort());
    {
      using _display = conversation.display;
      await Promise.race([this.#connectAll(), afterStop(quit, PARTING_MS)]);
    }
    const ending = conversation.ending(), { end, stopped } = ending;
    if (stopped !== null && !this.#everOpen) throw stoppedEarly(stopped);
    if (stopped === null && this.#refusal !== null) {
      if (this.#args.has("verbose")) await showRefusal(this.#refusal);
      throw dialError(this.#refusal, this.#args);
    }
    if (ending.verbose && end && !(end instanceof Error)) {
      say(`* closed with ${describeClose(end)}`);
    }
    for (const notice of judge(ending)) say(`wsmeta: ${notice}`);
  }

  async #connectAll(): Promise<void> {
    const { signal } = this.#enough;
    try {
      await reconnect((attempt) => this.#open(attempt.signal), async (ws, stop) => {
        await this.#use(ws);
        if (this.#conversation.isOver) stop();
      }, { signal, onRetry: (retry) => this.#beforeRetry(retry) });
    } catch (error) {
      if (!signal.aborted && error !== this.#refusal) throw error;
    }
  }

  async #open(signal: AbortSignal): Promise<WsConnection> {
    this.#refusal = null;
    try {
      return await connect(this.#args.urls[0], { ...this.#options, signal });
    } catch (error) {
      throw this.#refusal = error;
    }
  }

  async #use(ws: WsConnection): Promise<void> {
    const { display } = this.#conversation;
    display.aside(() => {
      if (this.#args.has("verbose")) showHandshake(ws);
      if (display.terminal !== null) {
        say(`* connected to ${labelOf(new URL(ws.url))}; Ctrl-D closes`);
      }
    });
    this.#everOpen = true;
    await this.#conversation.hold(ws);
  }

  /** Gives up after --retry's number of tries; else says why there is another. */
  async #beforeRetry(
    { error, close, attempt, delay }: {
      error?: unknown;
      close?: CloseInfo;
      attempt: number;
      delay: number;
    },
  ): Promise<void> {
    const retries = this.#args.number("retry") ?? 0, conversation = this.#conversation;
    const inside = conversation.isCut ? ", inside a message" : "";
    if (attempt > retries || !await conversation.resume()) return this.#enough.abort();
    const why = this.#refusal !== null
      ? dialError(error, this.#args).message
      : close !== undefined
      ? `The peer closed with ${describeClose(close)}${inside}`
      : messageOf(error);
    const when = `retry ${attempt} of ${retries} in ${(delay / 1000).toFixed(1)} s`;
    conversation.display.aside(() => say(`wsmeta: ${why}; ${when}`));
  }
}
