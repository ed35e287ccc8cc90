import { concat } from "../../handshake/bytes.ts";
import { printable } from "../../internal/error.ts";
import { fileError } from "../input/files.ts";

const HIGH_WATER = 1024 * 1024;
const encoder = new TextEncoder();

/** One line on stderr. */
export function say(line: string): void {
  writeStatus(`${printable(line)}\n`);
}

export function writeStatus(text: string): void {
  try {
    for (let bytes = encoder.encode(text); bytes.length > 0;) {
      bytes = bytes.subarray(Deno.stderr.writeSync(bytes));
    }
  } catch {
    // There is nowhere left to report this.
  }
}

export interface Target {
  write(bytes: Uint8Array): Promise<number>;
  isTerminal(): boolean;
}

/** A file or stdout. What comes during a write shares the next one. */
export class Output {
  readonly #target: Target;
  readonly #name: string;
  readonly #failed: (error: Error) => void;
  #parts: Uint8Array[] = [];
  #size = 0;
  #broken = false;
  /** How many bytes it was given in all. */
  accepted = 0;
  /** Resolves when all is written; null if it is already. */
  flushing: Promise<void> | null = null;
  readonly isTerminal: boolean;

  constructor(target: Target, name: string, failed: (error: Error) => void) {
    this.#target = target;
    this.#name = name;
    this.#failed = failed;
    this.isTerminal = target.isTerminal();
  }

  /** Whether the caller should wait for `flushing`. */
  get full(): boolean {
    return this.#size >= HIGH_WATER;
  }

  write(data: string | Uint8Array): void {
    if (this.#broken || data.length === 0) return;
    const bytes = typeof data === "string" ? encoder.encode(data) : data;
    this.#parts.push(bytes);
    this.accepted += bytes.length;
    // A part costs about this much beside its bytes.
    this.#size += bytes.length + 128;
    this.flushing ??= this.#flush();
  }

  async #flush(): Promise<void> {
    try {
      while (this.#parts.length > 0) {
        let bytes = concat(this.#parts);
        this.#parts = [];
        this.#size = 0;
        while (bytes.length > 0) bytes = bytes.subarray(await this.#target.write(bytes));
      }
    } catch (cause) {
      this.#broken = true;
      this.#failed(fileError("write", this.#name, cause));
    }
    this.flushing = null;
  }
}
