import { wsMeta } from "../connection/ws_meta.ts";
import type { WsConnection } from "../connection/types.ts";
import { CONT, CONTROL, PING, PONG } from "../frame/meta.ts";
import { ignore, messageOf, WsError } from "../internal/error.ts";
import { Timer } from "../internal/timer.ts";
import type { Args } from "./args.ts";
import type { Ending } from "./ending.ts";
import { type Command, parseSlash } from "./input/slash.ts";
import { Display } from "./output/display.ts";
import { say } from "./output/output.ts";
import { type Outgoing, sendUploads, stdinLines } from "./sending.ts";

/** What the client sends and receives. The count, the input and the output outlast a connection. */
export class Conversation {
  readonly display: Display;
  readonly #args: Args;
  readonly #outgoing: Outgoing;
  readonly #quit = new AbortController();
  readonly #quiet = new Timer();
  readonly #state: Ending;
  #ws: WsConnection | null = null;
  #opening: Promise<void> | undefined;
  #lines: AsyncIterator<string> | undefined;
  /** The next line stays until it is sent, so that one which a connection refused goes to the next. */
  #line: Promise<IteratorResult<string>> | null = null;
  /** Whether we have asked to close. */
  #closing = false;
  /** When data last came, or Infinity while our own output holds the socket back. */
  #heard = 0;
  #failure: Error | null = null;

  constructor(args: Args, outgoing: Outgoing) {
    this.#args = args;
    this.#outgoing = outgoing;
    this.display = new Display(args, outgoing.stdin, (error) => {
      if (!(error.cause instanceof Deno.errors.BrokenPipe)) this.#failure ??= error;
      this.stop("pipe");
    });
    const file = args.last("output");
    this.#state = {
      end: undefined,
      stopped: null,
      finished: null,
      ownCode: undefined,
      messages: 0,
      count: args.number("count"),
      verbose: args.has("verbose") || this.display.terminal !== null,
      strict: args.has("fail"),
      cut: false,
      file: file === "-" ? "the output" : file,
      upload: outgoing.uploads.length > 0 ? "running" : "none",
    };
  }

  /** Aborts when nothing more is wanted: at the user's word, or when the output is gone. */
  get quit(): AbortSignal {
    return this.#quit.signal;
  }

  get isOpen(): boolean {
    return this.#ws !== null;
  }

  /** Whether the last message is only partly there. */
  get isCut(): boolean {
    return this.#state.cut;
  }

  /** Whether another connection would be of no use. An upload cannot be read a second time. */
  get isOver(): boolean {
    return this.#closing || this.#state.upload !== "none";
  }

  /** Sends and receives until `ws` has ended, and all of its data is written. */
  async hold(ws: WsConnection): Promise<void> {
    this.#ws = ws;
    await (this.#opening ??= this.display.open());
    this.#send(ws);
    this.#state.end = await ws.perform((chunk) => this.#receive(ws, chunk))
      .catch((error: Error) => error);
    this.#quiet.clear();
    await this.display.end();
    this.#ws = null;
  }

  /** Prepares for another connection. False if the output does not allow one. */
  async resume(): Promise<boolean> {
    if (!await this.display.resume()) return false;
    this.#state.end = undefined;
    this.#state.cut = false;
    return true;
  }

  stop(reason: Error | "pipe"): void {
    this.#state.stopped ??= reason;
    this.#quit.abort();
    this.#close();
  }

  /** How things stand at the end. Throws if our own input or output failed. */
  ending(): Ending {
    if (this.#failure !== null) throw this.#failure;
    return { ...this.#state, cut: this.#state.cut || this.display.behind };
  }

  #close(code?: number, reason?: string): void {
    this.#closing = true;
    this.#ws?.close(code, reason);
  }

  /** Closes in good order: what the peer sends before its CLOSE is still shown. */
  #finish(why: string, code?: number, reason?: string): void {
    if (this.#ws === null) return this.stop(new Error(why));
    if (this.#state.end === undefined) {
      this.#state.finished = why;
      this.#state.ownCode = code;
    }
    this.#close(code, reason);
  }

  async #send(ws: WsConnection): Promise<void> {
    const { terminal, sent } = this.display, outgoing = this.#outgoing;
    try {
      for (const text of outgoing.texts) {
        terminal?.showSent(text);
        await ws.send(text);
      }
      if (outgoing.uploads.length > 0) {
        await sendUploads(ws, outgoing, sent);
        this.#state.upload = "sent";
      }
      if (outgoing.stdin && !await this.#sendLines(ws)) return;
      const wait = this.#args.number("wait");
      if (wait !== undefined) {
        await ws.flush();
        if (this.#ws === ws) this.#closeWhenQuiet(wait, performance.now());
      } else if (terminal !== null) {
        this.#finish("Ctrl-D was pressed");
      } else if (this.#state.count === 0 && this.#ws === ws) {
        this.#close();
      }
    } catch (error) {
      // The receiving side reports how the connection ended.
      if (error instanceof WsError) return;
      this.#failure ??= error as Error;
      if (this.#ws === null) this.stop(this.#failure);
      else this.#close();
    }
  }

  /** True at the end of the input. A line that comes after `ws` has ended waits for the next one. */
  async #sendLines(ws: WsConnection): Promise<boolean> {
    const lines = this.#lines ??= this.display.prompt() ?? stdinLines();
    for (let line; !(line = await (this.#line ??= lines.next())).done; this.#line = null) {
      if (this.#ws !== ws || this.#closing) return false;
      const command = this.#parse(line.value);
      if (command !== null) await this.#obey(ws, command);
    }
    return !this.#closing && (this.#ws === ws || this.#ws === null);
  }

  /** At a prompt, a bad command is only reported, since it can be typed again. */
  #parse(line: string): Command | null {
    if (!this.#args.has("slash")) return { verb: "send", text: line };
    try {
      return parseSlash(line);
    } catch (error) {
      if (this.display.terminal === null) throw error;
      this.#note(`wsmeta: ${messageOf(error)}`);
      return null;
    }
  }

  #obey(ws: WsConnection, command: Command): Promise<void> | void {
    switch (command.verb) {
      case "send":
        return ws.send(command.text);
      case "pong":
        return ws.send(command.text, { flags: PONG });
      case "close":
        return this.#finish("/close was sent", command.code, command.reason);
      case "ping":
        ws.ping(command.text).then(
          (ms) => this.#note(`* pong after ${ms.toFixed(1)} ms`),
          (error: WsError) => error.kind === "timeout" && this.#note(`wsmeta: ${error.message}`),
        );
    }
  }

  #note(line: string): void {
    this.display.aside(() => say(line));
  }

  #closeWhenQuiet(seconds: number, sentAt: number): void {
    const left = Math.max(sentAt, this.#heard) + seconds * 1000 - performance.now();
    if (left <= 0) return this.#finish(`nothing came for ${seconds} s`);
    this.#quiet.set(Math.min(left, seconds * 1000), () => this.#closeWhenQuiet(seconds, sentAt));
  }

  #receive(ws: WsConnection, chunk: Uint8Array): Promise<unknown> | undefined {
    const meta = wsMeta(chunk)!, { flags, bytesleft, endOfMessage } = meta;
    const state = this.#state, { display } = this, { received } = display;
    if (flags === PING) ws.send(chunk, { flags: PONG }).catch(ignore);
    if (state.messages === state.count || state.stopped !== null) return;
    display.show(chunk, meta);
    // Heartbeats are no answer, and would keep --wait from ever ending.
    if ((flags & CONTROL) === 0) {
      this.#heard = performance.now();
      received.add(chunk.length);
      received.total = flags & CONT ? 0 : received.done + bytesleft;
      state.cut = !endOfMessage;
      if (endOfMessage && ++state.messages === state.count) this.#close();
    }
    if (!display.full) return;
    this.#heard = Infinity;
    return display.drained().then(() => this.#heard = performance.now());
  }
}
