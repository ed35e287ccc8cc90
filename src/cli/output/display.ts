import type { FrameMeta } from "../../frame/meta.ts";
import type { Args } from "../args.ts";
import { fileError } from "../input/files.ts";
import { Output, type Target } from "./output.ts";
import { Meter, Progress } from "./progress.ts";
import { Terminal } from "./terminal.ts";
import { dataView, framesView, jsonView, MarkedView, type View } from "./views.ts";

/** All that one connection shows or saves: its views, their outputs, the progress and the prompt. */
export class Display implements Disposable {
  readonly sent = new Meter("sent");
  readonly received = new Meter("received");
  /** Set where the session is interactive. */
  readonly terminal: Terminal | null;
  readonly #args: Args;
  readonly #failed: (error: Error) => void;
  readonly #path: string | null;
  readonly #outputs: Output[] = [];
  readonly #views: View[] = [];
  #marked: MarkedView | null = null;
  #progress: Progress | null = null;

  constructor(args: Args, readsStdin: boolean, failed: (error: Error) => void) {
    this.#args = args;
    this.#failed = failed;
    const path = args.last("output") ?? "-";
    this.#path = path === "-" ? null : path;
    const interactive = readsStdin && !args.has("output") && Deno.stdin.isTerminal() &&
      Deno.stdout.isTerminal();
    this.terminal = interactive ? new Terminal() : null;
  }

  async open(): Promise<void> {
    const args = this.#args, path = this.#path;
    const stdout = this.#addOutput(this.terminal ?? Deno.stdout, "stdout");
    if (args.has("frames")) this.#views.push(framesView(stdout));
    if (args.has("json")) this.#views.push(jsonView(stdout));
    const tableOnScreen = this.#views.length > 0 && stdout.isTerminal;
    if (path !== null) {
      // Only now, so that a failure to connect leaves an existing file alone.
      const file = await Deno.open(path, { write: true, create: true, truncate: true })
        .catch((cause) => Promise.reject(fileError("write", path, cause)));
      this.#views.push(dataView(this.#addOutput(file, path)));
    } else if (this.#views.length === 0) {
      if (this.terminal !== null) this.#marked = new MarkedView(stdout);
      this.#views.push(this.#marked?.show ?? dataView(stdout));
    }
    const meters = [
      ...args.has("upload-file") ? [this.sent] : [],
      ...path !== null ? [this.received] : [],
    ];
    if (meters.length > 0 && Deno.stderr.isTerminal() && !tableOnScreen) {
      this.#progress = new Progress(meters);
    }
  }

  show(chunk: Uint8Array, meta: FrameMeta): void {
    for (const view of this.#views) view(chunk, meta);
  }

  /** The lines that are typed at a prompt, which takes the place of the progress; or null. */
  prompt(): AsyncIterable<string> | null {
    if (this.terminal === null) return null;
    this.#endProgress();
    return this.terminal.lines();
  }

  /** Whether the caller should wait for `drained`. */
  get full(): boolean {
    return this.#outputs.some((output) => output.full);
  }

  /** Whether some data is still on its way to the file, or to stdout where there is none. */
  get behind(): boolean {
    return this.#outputs.at(-1)!.busy;
  }

  /** Shows all that has come, once a connection has ended. */
  async end(): Promise<void> {
    this.#marked?.end();
    await this.drained();
  }

  async drained(): Promise<void> {
    for (const output of this.#outputs) await output.drained();
  }

  [Symbol.dispose](): void {
    this.#endProgress();
    this.terminal?.[Symbol.dispose]();
  }

  #endProgress(): void {
    this.#progress?.[Symbol.dispose]();
    this.#progress = null;
  }

  #addOutput(target: Target, name: string): Output {
    const output = new Output(target, name, this.#failed);
    this.#outputs.push(output);
    return output;
  }
}
