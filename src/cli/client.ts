// The client's life: its connections, one after another, and how the last one ended.

import type { WsConnection } from "../connection/types.ts";
import { labelOf } from "../handshake/target.ts";
import { messageOf } from "../internal/error.ts";
import { connect } from "../open/connect.ts";
import type { ConnectOptions } from "../open/options.ts";
import { reconnect } from "../open/reconnect.ts";
import type { Args } from "./args.ts";
import { Conversation } from "./conversation.ts";
import { dialError, readOptions, showHead, showRefusal } from "./dial.ts";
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
  const dialling: Dialling = { refusal: null, everOpen: false };
  {
    using _display = conversation.display;
    const connecting = connectAll(args, options, conversation, dialling);
    await Promise.race([connecting, afterStop(conversation.quit, PARTING_MS)]);
  }
  const ending = conversation.ending(), { end } = ending;
  if (ending.stopped !== null && !dialling.everOpen) throw stoppedEarly(ending.stopped);
  if (ending.stopped === null && dialling.refusal !== null) {
    if (args.has("verbose")) await showRefusal(dialling.refusal);
    throw dialError(dialling.refusal, args);
  }
  if (ending.verbose && end && !(end instanceof Error)) say(`* closed with ${describeClose(end)}`);
  for (const notice of judge(ending)) say(`wsmeta: ${notice}`);
}

interface Dialling {
  /** Why the latest attempt did not open; null if it did. */
  refusal: unknown;
  everOpen: boolean;
}

async function connectAll(
  args: Args,
  options: ConnectOptions,
  conversation: Conversation,
  dialling: Dialling,
): Promise<void> {
  const { display } = conversation, retries = args.number("retry") ?? 0;
  /** Aborts when no other connection is to be opened. */
  const enough = new AbortController();
  afterStop(conversation.quit).then(() => conversation.isOpen || enough.abort());

  function open({ signal }: { signal: AbortSignal }): Promise<WsConnection> {
    dialling.refusal = null;
    return connect(args.urls[0], { ...options, signal })
      .catch((error) => Promise.reject(dialling.refusal = error));
  }

  async function use(ws: WsConnection, stop: () => void): Promise<void> {
    display.aside(() => {
      if (args.has("verbose")) {
        showHead(">", `GET ${new URL(ws.url).pathname}`, ws.request.headers);
        showHead("<", "101", ws.response.headers);
      }
      if (display.terminal !== null) {
        say(`* connected to ${labelOf(new URL(ws.url))}; Ctrl-D closes`);
      }
    });
    dialling.everOpen = true;
    await conversation.hold(ws);
    if (conversation.isOver) stop();
  }

  await reconnect(open, use, {
    signal: enough.signal,
    /** Gives up after --retry's number of tries; else says why there is another. */
    async onRetry({ error, close, attempt, delay }) {
      const inside = conversation.isCut ? ", inside a message" : "";
      if (attempt > retries || !await conversation.resume()) return enough.abort();
      const why = dialling.refusal !== null
        ? dialError(error, args).message
        : close !== undefined
        ? `The peer closed with ${describeClose(close)}${inside}`
        : messageOf(error);
      const when = `retry ${attempt} of ${retries} in ${(delay / 1000).toFixed(1)} s`;
      display.aside(() => say(`wsmeta: ${why}; ${when}`));
    },
  }).catch((error) => {
    if (!enough.signal.aborted && error !== dialling.refusal) throw error;
  });
}
