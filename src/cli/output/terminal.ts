// The keyboard and the screen, where a person types.

import process from "node:process";
import { createInterface, type Interface } from "node:readline";
import { PassThrough, Writable } from "node:stream";
import { printable } from "../../internal/error.ts";
import { MARK_PASTES, PasteSplitter, restoreBreaks, UNMARK_PASTES } from "../input/paste.ts";
import { interrupt } from "../stop.ts";

const PROMPT = "> ";

/** Keeps a prompt below all that is written. It takes whole lines, as an `Output`'s target. */
export class Terminal implements Disposable {
  #editor: Interface | null = null;

  isTerminal(): boolean {
    return true;
  }

  write(bytes: Uint8Array): Promise<number> {
    this.above(() => process.stdout.write(bytes));
    return Promise.resolve(bytes.length);
  }

  /** Shows a message that was sent without being typed. */
  showSent(text: string): void {
    const lines = text.split("\n").map(printable).join("\n  ");
    this.above(() => process.stdout.write(`${PROMPT}${lines}\n`));
  }

  /** Shows the prompt, and gives each line that is entered until Ctrl-D. A paste is part of one. */
  lines(): AsyncIterator<string> {
    const keyboard = Object.assign(new PassThrough(), { setRawMode });
    const editor = this.#editor = createInterface({
      input: keyboard,
      output: process.stdout,
      prompt: PROMPT,
      historySize: 1000,
    });
    const splitter = new PasteSplitter();
    const take = (read: string): void => {
      for (const part of splitter.push(read)) {
        if (this.#editor === null) return;
        if ("keys" in part) keyboard.emit("data", part.keys);
        else editor.write(part.pasted);
      }
    };
    const close = (): void => editor.close();
    process.stdin.setEncoding("utf8").on("data", take).on("end", close).on("error", close);
    // A second Ctrl-C exits at once.
    addEventListener("unload", close);
    editor.on("line", () => editor.prompt());
    editor.on("SIGINT", interrupt);
    editor.on("SIGCONT", () => editor.prompt(true));
    editor.on("close", () => {
      process.stdin.off("data", take).pause();
      removeEventListener("unload", close);
      this.#erase();
      this.#editor = null;
    });
    editor.prompt();
    return (async function* (lines) {
      for await (const line of lines) yield restoreBreaks(line);
    })(editor[Symbol.asyncIterator]());
  }

  /** Gives the terminal its usual mode back. */
  [Symbol.dispose](): void {
    this.#editor?.close();
  }

  /** Lets `write` put whole lines above the prompt. */
  above(write: () => void): void {
    this.#erase();
    write();
    // Readline would climb as many rows as the typed line had, and draw over what is now there.
    if (this.#editor !== null) Object.assign(this.#editor, { prevRows: 0 }).prompt(true);
  }

  /** Clears the typed line, which may have wrapped, or else a line of progress. */
  #erase(): void {
    const rows = this.#editor?.getCursorPos().rows ?? 0;
    process.stdout.write(`${rows > 0 ? `\x1b[${rows}A` : ""}\r\x1b[J`);
  }
}

/** The editor calls this when it starts, ends or is suspended. */
function setRawMode(raw: boolean): void {
  process.stdin.setRawMode(raw);
  process.stdout.write(raw ? MARK_PASTES : UNMARK_PASTES);
}

/** Asks on stderr for a line that is not shown. */
export function askSecret(question: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const editor = createInterface({ input: process.stdin, output: nowhere, terminal: true });
  process.stderr.write(question);
  return new Promise<string>((resolve, reject) => {
    editor.on("line", resolve);
    editor.on("close", () => reject(new Error("Cannot connect: no password was entered")));
  }).finally(() => {
    editor.close();
    process.stderr.write("\n");
  });
}
