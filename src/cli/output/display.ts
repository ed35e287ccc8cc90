import { CONTROL, type FrameMeta, TEXT } from "../../frame/meta.ts";
import type { Args } from "../args.ts";
import { fileError } from "../input/files.ts";
import { Output, type Target } from "./output.ts";
import { Meter, showProgress } from "./progress.ts";
import { Terminal } from "./terminal.ts";
import { dataView, framesView, jsonView, MarkedView, type View } from "./views.ts";

/** All that a client shows or saves: its views, their outputs, the progress and the prompt. */
export class Display implements Disposable {
  readonly sent = new Meter("sent");
  readonly received = new Meter("received");
  /** Set where the session is interactive. */
  readonly terminal: Terminal | null;
  readonly #args: Args;
  readonly #failed: (error: Error) => void;
  readonly #path: string | null;
  /** Stdout, then -o's file. */
  readonly #outputs: Output[] = [];
  #file: Deno.FsFile | null = null;
  #views: View[] = [];
  /** The output that gets the bare data, if one does. */
  #data: Output | null = null;
  /** The message that is partly shown, and how many bytes `#data` had before it. */
  #partial: { isText: boolean; start: number } | null = null;
  #marked: MarkedView | null = null;
  #stopProgress: (() => void) | null = null;

  constructor(args: Args, readsStdin: boolean, failed: (error: Error) => void) {
    this.#args = args;
    this.#failed = failed;
    const path = args.last("output") ?? "-";
    this.#path = path === "-" ? null : path;
    const interactive = readsStdin && !args.has("output") && Deno.stdin.isTerminal() &&
      Deno.stdout.isTerminal();
    this.terminal = interactive ? new Terminal() : null;
  }

  /** Called once a connection is open, so that a failure to connect leaves -o's file alone. */
  async open(): Promise<void> {
    const args = this.#args, path = this.#path, hasTable = args.has("frames") || args.has("json");
    const stdout = this.#addOutput(this.terminal ?? Deno.stdout, "stdout");
    if (path !== null) {
      const file = await Deno.open(path, { write: true, create: true, truncate: true })
        .catch((cause) => Promise.reject(fileError("write", path, cause)));
      this.#file = file;
      this.#data = this.#addOutput(file, path);
    } else if (!hasTable && this.terminal === null) {
      this.#data = stdout;
    }
    this.#createViews();
    const meters = [
      ...args.has("upload-file") ? [this.sent] : [],
      ...path !== null ? [this.received] : [],
    ];
    if (meters.length > 0 && Deno.stderr.isTerminal() && !(hasTable && stdout.isTerminal)) {
      this.#stopProgress = showProgress(meters);
    }
  }

  show(chunk: Uint8Array, meta: FrameMeta): void {
    if ((meta.flags & CONTROL) === 0) {
      const isText = (meta.flags & TEXT) !== 0;
      if (meta.endOfMessage) this.#partial = null;
      else this.#partial ??= { isText, start: this.#data?.accepted ?? 0 };
    }
    for (const view of this.#views) view(chunk, meta);
  }

  /** Lets `write` put lines on stderr without harm to the prompt. */
  aside(write: () => void): void {
    if (this.terminal === null) write();
    else this.terminal.above(write);
  }

  /** The lines that are typed at a prompt, which takes the place of the progress; or null. */
  prompt(): AsyncIterator<string> | null {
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
    return Boolean(this.#outputs.at(-1)?.flushing);
  }

  /** Shows all that has come, once a connection has ended. */
  async end(): Promise<void> {
    this.#marked?.end();
    await this.drained();
  }

  /**
   * After `end`, sees that the next connection's data does not continue a message that was cut: a
   * file loses that part, and elsewhere its line is ended. False for binary data in a pipe.
   */
  async resume(): Promise<boolean> {
    const partial = this.#partial, data = this.#data;
    if (partial === null) return true;
    if (data !== null && !await this.#shortenFile(data.accepted - partial.start)) {
      if (!partial.isText && !data.isTerminal) return false;
      data.write("\n");
    }
    this.#partial = null;
    // The old ones may hold half a character.
    this.#createViews();
    return true;
  }

  async drained(): Promise<void> {
    for (const output of this.#outputs) await output.flushing;
  }

  [Symbol.dispose](): void {
    this.#endProgress();
    this.terminal?.[Symbol.dispose]();
  }

  /** False where there is no file, or it is a pipe or a device. */
  async #shortenFile(bytes: number): Promise<boolean> {
    if (this.#file === null) return false;
    try {
      await this.#file.truncate(await this.#file.seek(-bytes, Deno.SeekMode.Current));
      return true;
    } catch {
      return false;
    }
  }

  #createViews(): void {
    const [stdout] = this.#outputs, views: View[] = this.#views = [];
    if (this.#args.has("frames")) views.push(framesView(stdout));
    if (this.#args.has("json")) views.push(jsonView(stdout));
    if (this.#data !== null) views.push(dataView(this.#data));
    if (views.length === 0) views.push((this.#marked = new MarkedView(stdout)).show);
  }

  #endProgress(): void {
    this.#stopProgress?.();
    this.#stopProgress = null;
  }

  #addOutput(target: Target, name: string): Output {
    const output = new Output(target, name, this.#failed);
    this.#outputs.push(output);
    return output;
  }
}
