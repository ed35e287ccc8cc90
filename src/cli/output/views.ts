// The ways to show chunks.

import { printable, UNPRINTABLE } from "../../internal/error.ts";
import { decodeClose } from "../../frame/close.ts";
import { BINARY, CLOSE, CONT, CONTROL, flagNames, type FrameMeta, TEXT } from "../../frame/meta.ts";
import { Timer } from "../../internal/timer.ts";
import type { Output } from "./output.ts";

export type View = (chunk: Uint8Array, meta: FrameMeta) => void;

const NEWLINE = Uint8Array.of(10);

/** Decodes the chunks of data messages in turn, since one may end inside a character. */
function textReader(): (chunk: Uint8Array, meta: FrameMeta) => string {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  return (chunk, { endOfMessage }) => decoder.decode(chunk, { stream: !endOfMessage });
}

function forScreen(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}

function paint(output: Output, code: number, text: string): string {
  return output.isTerminal && !Deno.noColor ? `\x1b[${code}m${text}\x1b[0m` : text;
}

/** `start` is the first of `size` bytes. */
function hexPreview(start: number[], size: number): string {
  const bytes = start.map((byte) => byte.toString(16).padStart(2, "0"));
  return bytes.join(" ") + (size > start.length ? " …" : "");
}

export function dataView(output: Output): View {
  const read = textReader();
  return (chunk, meta) => {
    if (meta.flags & CONTROL) return;
    output.write(output.isTerminal ? forScreen(read(chunk, meta)) : chunk);
    if (meta.endOfMessage && (meta.flags & TEXT || output.isTerminal)) output.write(NEWLINE);
  };
}

/** The start of a line waits this long for its rest, and up to this many characters. */
const LINE_WAIT_MS = 200, LINE_LENGTH = 65536;
const INDENT = "  ";
const HEX_BYTES = 16;

/**
 * Data above a prompt, in whole lines. "<" starts a message, and its other lines are indented, so
 * that none of them can pass for another message.
 */
export class MarkedView {
  readonly #output: Output;
  readonly #read = textReader();
  readonly #timer = new Timer();
  #text = "";
  /** What stands before the next line; null between messages. */
  #margin: string | null = null;
  /** The size and the first bytes of the binary message that is arriving. */
  #binary: { size: number; start: number[] } | null = null;

  constructor(output: Output) {
    this.#output = output;
  }

  readonly show: View = (chunk, meta) => {
    if (meta.flags & CONTROL) return;
    if (meta.flags & BINARY) return this.#addBinary(chunk, meta.endOfMessage);
    this.#margin ??= paint(this.#output, 36, "< ");
    const waiting = this.#text !== "";
    this.#text += this.#read(chunk, meta);
    if (meta.endOfMessage) {
      if (this.#text !== "" || this.#margin !== INDENT) this.#print();
      this.#margin = null;
    } else if (this.#text.length >= LINE_LENGTH) {
      this.#print();
    } else if (!waiting) {
      this.#timer.set(LINE_WAIT_MS, () => this.#flush());
    }
  };

  /** Shows what has come of a message that will not be whole. */
  end(): void {
    this.#flush();
    this.#printBinary(", cut short");
  }

  #flush(): void {
    if (this.#text !== "") this.#print();
  }

  #addBinary(chunk: Uint8Array, isLast: boolean): void {
    const binary = this.#binary ??= { size: 0, start: [] };
    binary.size += chunk.length;
    binary.start.push(...chunk.subarray(0, HEX_BYTES - binary.start.length));
    if (isLast) this.#printBinary("");
  }

  #printBinary(remark: string): void {
    if (this.#binary === null) return;
    const { size, start } = this.#binary;
    const label = `< (binary, ${size} byte${size === 1 ? "" : "s"}${remark}) `;
    this.#output.write(`${paint(this.#output, 36, label)}${hexPreview(start, size)}\n`);
    this.#binary = null;
  }

  #print(): void {
    const lines = forScreen(this.#text.replace(/\n$/, "")).replaceAll("\n", `\n${INDENT}`);
    this.#output.write(`${this.#margin}${lines}\n`);
    this.#timer.clear();
    this.#text = "";
    this.#margin = INDENT;
  }
}

export function jsonView(output: Output): View {
  const read = textReader();
  return (chunk, meta) => {
    const content = meta.flags & TEXT
      ? { text: read(chunk, meta) }
      : meta.flags & CLOSE
      ? decodeClose(chunk)
      : { base64: chunk.toBase64() };
    const line = JSON.stringify({ ...meta, type: flagNames(meta.flags & ~CONT), ...content });
    // JSON leaves some characters as they are that a terminal would act on.
    const escape = (character: string): string =>
      `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
    output.write(`${line.replace(UNPRINTABLE, escape)}\n`);
  };
}

const PREVIEW = 32;

export function framesView(output: Output): View {
  const read = textReader();
  const columns = (...cells: (string | number)[]): string =>
    cells.map((cell) => ` ${cell}`.padStart(11)).join("");
  output.write(
    `${
      paint(output, 1, `${"flags".padEnd(11)}${columns("offset", "len", "bytesleft")}  preview`)
    }\n`,
  );

  return (chunk, meta) => {
    const { flags, offset, len, bytesleft } = meta;
    let preview: string;
    if (flags & TEXT) {
      preview = shorten(read(chunk, meta));
    } else if (flags & CLOSE) {
      const { code, reason } = decodeClose(chunk);
      preview = shorten(`${code} ${reason}`);
    } else {
      preview = hexPreview([...chunk.subarray(0, 10)], len);
    }
    const colour = flags & TEXT ? 32 : flags & BINARY ? 36 : flags & CLOSE ? 31 : 33;
    output.write(
      `${paint(output, colour, flagNames(flags).padEnd(11))}${
        columns(offset, len, bytesleft)
      }  ${preview}\n`,
    );
  };
}

function shorten(text: string): string {
  const characters = Array.from(printable(text.slice(0, 2 * PREVIEW + 2)));
  return characters.length > PREVIEW
    ? `${characters.slice(0, PREVIEW - 1).join("")}…`
    : characters.join("");
}
