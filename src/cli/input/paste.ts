// Tells what is pasted at a terminal from what is typed. No I/O.

/** Ask a terminal to put `START` and `END` around what is pasted, and to stop that. */
export const MARK_PASTES = "\x1b[?2004h", UNMARK_PASTES = "\x1b[?2004l";
const START = "\x1b[200~", END = "\x1b[201~";

/** Stands for a line break in the line editor, which holds one line. */
const BREAK = "\u2424";

/** Keys for the editor to act on, or text for it to insert. */
export type Keystrokes = { keys: string } | { pasted: string };

export class PasteSplitter {
  /** What may be the start of a mark. */
  #held = "";
  /** The paste so far; null outside one. */
  #paste: string | null = null;

  /** Takes one read from the terminal. */
  *push(read: string): Generator<Keystrokes> {
    let rest = this.#held + read;
    while (true) {
      const mark = this.#paste === null ? START : END, found = rest.indexOf(mark);
      const at = found === -1 ? startOfPartial(rest, mark) : found, before = rest.slice(0, at);
      if (this.#paste !== null) this.#paste += before;
      else if (before !== "") yield* unmarked(before);
      if (found === -1) {
        this.#held = rest.slice(at);
        return;
      }
      if (this.#paste !== null) yield { pasted: toOneLine(this.#paste) };
      this.#paste = this.#paste === null ? "" : null;
      rest = rest.slice(at + mark.length);
    }
  }
}

/** The message that a line of the editor stands for. */
export function restoreBreaks(line: string): string {
  return line.replaceAll(BREAK, "\n");
}

/** Where `text` ends in the first characters of `mark`, their place; else its length. */
function startOfPartial(text: string, mark: string): number {
  const at = text.lastIndexOf(mark[0]);
  return at !== -1 && mark.startsWith(text.slice(at)) ? at : text.length;
}

/**
 * Without marks, several lines in one read may also have been typed ahead. They count as one paste
 * only if together they are one JSON value.
 */
function* unmarked(keys: string): Generator<Keystrokes> {
  if (!/[\r\n]/.test(keys.trim()) || !isJson(keys)) return yield { keys };
  yield { pasted: toOneLine(keys) };
  if (/[\r\n]$/.test(keys)) yield { keys: "\r" };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Breaks at the end are left out, and so are control characters, which the editor would echo. */
function toOneLine(text: string): string {
  const lines = text.split(/\r\n?|\n/).map((line) => line.replace(/[^\P{Cc}\t]/gu, ""));
  while (lines.at(-1) === "") lines.pop();
  return lines.join(BREAK);
}
