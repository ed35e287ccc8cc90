import { wsMeta } from "../connection/connection.ts";
import type { WsConnection } from "../connection/types.ts";
import { ignore, messageOf, WsError } from "../internal/error.ts";
import type { CloseInfo } from "../frame/close.ts";
import { CONT, CONTROL, PING, PONG } from "../frame/meta.ts";
import type { Args } from "./args.ts";
import { dial } from "./dial.ts";
import { fileError } from "./input/files.ts";
import { Output, say } from "./output/output.ts";
import { Meter, Progress } from "./output/progress.ts";
import { type Outgoing, prepareOutgoing, sendAll } from "./sending.ts";
import { afterStop } from "./stop.ts";
import { dataView, framesView, jsonView, type View } from "./output/views.ts";

/** How long the close handshake and the output get, once the user has had enough. */
const PARTING_MS = 1500;

/** Runs one connection. Throws if it does not end cleanly. */
export async function runClient(args: Args, stop: AbortSignal): Promise<void> {
  const stopped = afterStop(stop).then(() =>
    Promise.reject(new Error(`Cannot connect: ${messageOf(stop.reason)}`))
  );
  const outgoing = await Promise.race([prepareOutgoing(args), stopped]);
  const ws = await Promise.race([dial(args), stopped]);
  await new Client(ws, args, stop).run(outgoing);
}

class Client {
  readonly #ws: WsConnection;
  readonly #args: Args;
  readonly #outputs: Output[] = [];
  readonly #views: View[] = [];
  readonly #sent = new Meter("sent");
  readonly #received = new Meter("received");
  /** Aborts when nothing more is wanted: at the user's word, or when the output is gone. */
  readonly #quit = new AbortController();
  #messagesLeft: number;
  #midMessage = false;
  #uploadsLeft = false;
  #failure: Error | null = null;

  constructor(ws: WsConnection, args: Args, stop: AbortSignal) {
    this.#ws = ws;
    this.#args = args;
    this.#messagesLeft = args.number("count") ?? Infinity;
    this.#quit.signal.addEventListener("abort", () => ws.close());
    afterStop(stop).then(() => this.#quit.abort());
  }

  async run(outgoing: Outgoing): Promise<void> {
    const ws = this.#ws, args = this.#args;
    await this.#openViews();
    let end: CloseInfo | Error | void;
    {
      using _progress = this.#showProgress();
      this.#send(outgoing);
      const ended = ws.perform((chunk) => this.#receive(chunk)).catch((error: Error) => error);
      const written = ended.then(() =>
        Promise.all(this.#outputs.map((output) => output.drained()))
      );
      end = await Promise.race([
        written.then(() => ended),
        afterStop(this.#quit.signal, PARTING_MS),
      ]);
    }
    if (this.#failure !== null) throw this.#failure;
    const closed = end instanceof Error ? undefined : end;
    if (closed && args.has("verbose")) say(`* closed with ${describe(closed)}`);
    if (this.#quit.signal.aborted) {
      if (this.#midMessage && args.has("output")) {
        say("wsmeta: Stopped inside a message, so the file is incomplete");
      }
      return;
    }
    // Whoever has all the messages they asked for does not mind how the rest went.
    if (this.#messagesLeft === 0 && args.number("count") !== 0) return;
    if (!closed) throw end;
    if (closed.code > 1001 && closed.code < 3000 && closed.code !== 1005) {
      throw new Error(`The peer closed with ${describe(closed)}`);
    }
    if (this.#midMessage) {
      throw new Error(`The peer closed inside a message, with ${describe(closed)}`);
    }
    if (this.#uploadsLeft) {
      throw new Error(`The peer closed during the upload, with ${describe(closed)}`);
    }
    if (closed.code >= 3000 && !args.has("verbose")) {
      say(`wsmeta: The peer closed with ${describe(closed)}`);
    }
  }

  async #openViews(): Promise<void> {
    const args = this.#args, path = args.last("output") ?? "-";
    const stdout = this.#addOutput(Deno.stdout, "stdout");
    if (args.has("frames")) this.#views.push(framesView(stdout));
    if (args.has("json")) this.#views.push(jsonView(stdout));
    if (path === "-") {
      if (this.#views.length === 0) this.#views.push(dataView(stdout));
      return;
    }
    // Only now, so that a failure to connect leaves an existing file alone.
    const file = await Deno.open(path, { write: true, create: true, truncate: true })
      .catch((cause) => Promise.reject(fileError("write", path, cause)));
    this.#views.push(dataView(this.#addOutput(file, path)));
  }

  #addOutput(target: Deno.FsFile | typeof Deno.stdout, name: string): Output {
    const output = new Output(target, name, (error) => {
      if (!(error.cause instanceof Deno.errors.BrokenPipe)) this.#failure ??= error;
      this.#quit.abort();
    });
    this.#outputs.push(output);
    return output;
  }

  #showProgress(): Progress | null {
    const args = this.#args;
    const meters = [
      ...args.has("upload-file") ? [this.#sent] : [],
      ...(args.last("output") ?? "-") !== "-" ? [this.#received] : [],
    ];
    const tableOnScreen = (args.has("frames") || args.has("json")) && Deno.stdout.isTerminal();
    return meters.length > 0 && Deno.stderr.isTerminal() && !tableOnScreen
      ? new Progress(meters)
      : null;
  }

  async #send(outgoing: Outgoing): Promise<void> {
    try {
      this.#uploadsLeft = outgoing.uploads.length > 0;
      await sendAll(this.#ws, outgoing, this.#sent, () => this.#uploadsLeft = false);
      if (this.#messagesLeft > 0) return;
    } catch (error) {
      // The receiving side reports how the connection ended.
      if (error instanceof WsError) return;
      this.#failure ??= error as Error;
    }
    this.#ws.close();
  }

  #receive(chunk: Uint8Array): Promise<unknown> | undefined {
    const meta = wsMeta(chunk)!, { flags, bytesleft, endOfMessage } = meta;
    if (flags === PING) this.#ws.send(chunk, { flags: PONG }).catch(ignore);
    if (this.#messagesLeft === 0 || this.#quit.signal.aborted) return;
    for (const view of this.#views) view(chunk, meta);
    if ((flags & CONTROL) === 0) {
      this.#received.add(chunk.length);
      this.#received.total = flags & CONT ? 0 : this.#received.done + bytesleft;
      this.#midMessage = !endOfMessage;
      if (endOfMessage && --this.#messagesLeft === 0) this.#ws.close();
    }
    return this.#outputs.find((output) => output.full)?.drained();
  }
}

function describe({ code, reason }: CloseInfo): string {
  return reason === "" ? `code ${code}` : `code ${code}: ${reason}`;
}
