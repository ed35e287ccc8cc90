import { wsMeta } from "../connection/connection.ts";
import type { WsConnection } from "../connection/types.ts";
import type { CloseInfo } from "../frame/close.ts";
import { CONT, CONTROL, PING, PONG } from "../frame/meta.ts";
import { labelOf } from "../handshake/target.ts";
import { ignore, messageOf, WsError } from "../internal/error.ts";
import { Timer } from "../internal/timer.ts";
import type { Args } from "./args.ts";
import { dial } from "./dial.ts";
import { describeClose, type Ending, judge } from "./ending.ts";
import { Display } from "./output/display.ts";
import { say } from "./output/output.ts";
import { type Outgoing, prepareOutgoing, sendUploads, stdinLines } from "./sending.ts";
import { afterStop } from "./stop.ts";

/** How long the close handshake and the output get, once the user has had enough. */
const PARTING_MS = 1500;

/** Runs one connection. Throws if it does not end cleanly. */
export async function runClient(args: Args, stop: AbortSignal): Promise<void> {
  const stopped = afterStop(stop).then(() =>
    Promise.reject(new Error(`Cannot connect: ${messageOf(stop.reason)}`))
  );
  const outgoing = await Promise.race([prepareOutgoing(args), stopped]);
  const ws = await Promise.race([dial(args), stopped]);
  await new Client(ws, args, outgoing, stop).run();
}

class Client {
  readonly #ws: WsConnection;
  readonly #args: Args;
  readonly #outgoing: Outgoing;
  readonly #display: Display;
  /** Aborts when nothing more is wanted: at the user's word, or when the output is gone. */
  readonly #quit = new AbortController();
  readonly #quiet = new Timer();
  readonly #state: Ending;
  /** When data last came, or Infinity while our own output holds the socket back. */
  #heard = 0;
  #failure: Error | null = null;

  constructor(ws: WsConnection, args: Args, outgoing: Outgoing, stop: AbortSignal) {
    this.#ws = ws;
    this.#args = args;
    this.#outgoing = outgoing;
    this.#display = new Display(args, outgoing.stdin, (error) => {
      if (!(error.cause instanceof Deno.errors.BrokenPipe)) this.#failure ??= error;
      this.#stop("pipe");
    });
    const file = args.last("output");
    this.#state = {
      end: undefined,
      stopped: null,
      finished: null,
      messages: 0,
      count: args.number("count"),
      verbose: args.has("verbose") || this.#display.terminal !== null,
      strict: args.has("fail"),
      cut: false,
      file: file === "-" ? "the output" : file,
      upload: outgoing.uploads.length > 0 ? "running" : "none",
    };
    afterStop(stop).then(() => this.#stop(stop.reason));
  }

  async run(): Promise<void> {
    const state = this.#state;
    if (this.#display.terminal !== null) {
      say(`* connected to ${labelOf(new URL(this.#ws.url))}; Ctrl-D closes`);
    }
    {
      using display = this.#display;
      await display.open();
      this.#send();
      const written = this.#ws.perform((chunk) => this.#receive(chunk))
        .catch((error: Error) => error)
        .then((end: CloseInfo | Error) => {
          state.end = end;
          return display.end();
        });
      await Promise.race([written, afterStop(this.#quit.signal, PARTING_MS)]);
      state.cut ||= display.behind;
    }
    if (this.#failure !== null) throw this.#failure;
    const { end } = state;
    if (state.verbose && end && !(end instanceof Error)) {
      say(`* closed with ${describeClose(end)}`);
    }
    for (const notice of judge(state)) say(`wsmeta: ${notice}`);
  }

  #stop(reason: Error | "pipe"): void {
    this.#state.stopped ??= reason;
    this.#quit.abort();
    this.#ws.close();
  }

  /** Closes in good order: what the peer sends before its CLOSE is still shown. */
  #finish(why: string): void {
    if (this.#state.end === undefined) this.#state.finished = why;
    this.#ws.close();
  }

  async #send(): Promise<void> {
    const ws = this.#ws, { terminal, sent } = this.#display, outgoing = this.#outgoing;
    try {
      for (const text of outgoing.texts) {
        terminal?.showSent(text);
        await ws.send(text);
      }
      if (outgoing.uploads.length > 0) {
        await sendUploads(ws, outgoing, sent);
        this.#state.upload = "sent";
      }
      if (outgoing.stdin) {
        const lines = this.#display.prompt() ?? stdinLines();
        for await (const line of lines) await ws.send(line);
      }
      const wait = this.#args.number("wait");
      if (wait !== undefined) {
        await ws.flush();
        this.#closeWhenQuiet(wait, performance.now());
      } else if (terminal !== null) {
        this.#finish("Ctrl-D was pressed");
      } else if (this.#state.count === 0) {
        ws.close();
      }
    } catch (error) {
      // The receiving side reports how the connection ended.
      if (error instanceof WsError) return;
      this.#failure ??= error as Error;
      ws.close();
    }
  }

  #closeWhenQuiet(seconds: number, sentAt: number): void {
    const left = Math.max(sentAt, this.#heard) + seconds * 1000 - performance.now();
    if (left <= 0) return this.#finish(`nothing came for ${seconds} s`);
    this.#quiet.set(Math.min(left, seconds * 1000), () => this.#closeWhenQuiet(seconds, sentAt));
  }

  #receive(chunk: Uint8Array): Promise<unknown> | undefined {
    const meta = wsMeta(chunk)!, { flags, bytesleft, endOfMessage } = meta;
    const state = this.#state, display = this.#display, { received } = display;
    if (flags === PING) this.#ws.send(chunk, { flags: PONG }).catch(ignore);
    if (state.messages === state.count || state.stopped !== null) return;
    display.show(chunk, meta);
    // Heartbeats are no answer, and would keep --wait from ever ending.
    if ((flags & CONTROL) === 0) {
      this.#heard = performance.now();
      received.add(chunk.length);
      received.total = flags & CONT ? 0 : received.done + bytesleft;
      state.cut = !endOfMessage;
      if (endOfMessage && ++state.messages === state.count) this.#ws.close();
    }
    if (!display.full) return;
    this.#heard = Infinity;
    return display.drained().then(() => this.#heard = performance.now());
  }
}
