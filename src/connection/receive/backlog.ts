import { Queue } from "../../internal/queue.ts";

const MAX_CHUNKS = 4096;
const MAX_BYTES = 1024 * 1024;

/** Adjacent chunks that share a buffer. */
interface Run {
  buffer: ArrayBufferLike;
  size: number;
  chunks: number;
}

/** Chunks that were read ahead. Its size is that of the buffers which they keep alive. */
export class Backlog {
  readonly #chunks = new Queue<Uint8Array>();
  readonly #runs = new Queue<Run>();
  #lastRun: Run | null = null;
  #bytes = 0;

  get length(): number {
    return this.#chunks.length;
  }

  get full(): boolean {
    return this.#chunks.length >= MAX_CHUNKS || this.#bytes >= MAX_BYTES;
  }

  /** Whether there is enough room to make reading on worthwhile. */
  get halfEmpty(): boolean {
    return this.#chunks.length <= MAX_CHUNKS / 2 && this.#bytes <= MAX_BYTES / 2;
  }

  push(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    const buffer = chunk.buffer;
    if (this.#lastRun?.buffer === buffer) return void this.#lastRun.chunks++;
    this.#runs.push(this.#lastRun = { buffer, size: buffer.byteLength, chunks: 1 });
    this.#bytes += buffer.byteLength;
  }

  /** Puts a chunk in front. */
  unshift(chunk: Uint8Array): void {
    this.#chunks.unshift(chunk);
    const buffer = chunk.buffer, run = this.#runs.first;
    if (run?.buffer === buffer) return void run.chunks++;
    this.#runs.unshift({ buffer, size: buffer.byteLength, chunks: 1 });
    this.#bytes += buffer.byteLength;
  }

  /** The backlog must not be empty. */
  shift(): Uint8Array {
    const run = this.#runs.first!;
    if (--run.chunks === 0) {
      this.#bytes -= this.#runs.shift().size;
      if (run === this.#lastRun) this.#lastRun = null;
    }
    return this.#chunks.shift();
  }
}
