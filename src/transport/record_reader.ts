import { atEndOfTurn } from "../internal/scheduler.ts";
import type { ReadBuffer } from "./read_buffer.ts";

/** The most that a TLS record carries (RFC 8446, section 5.1). A full one suggests more behind it. */
const RECORD_SIZE = 16384;

interface Source {
  read(room: Uint8Array): Promise<number | null>;
}

/**
 * Reads a TLS connection of Deno's, which gives one record for each call however many have arrived.
 * This joins those that have, so that the layers above work once for all. It waits for no others.
 * It is for the row "JSON over wss".
 */
export class RecordReader {
  readonly #source: Source;
  readonly #buffer: ReadBuffer;
  /** The call that found nothing ready, or the end, or an error. The next read starts with it. */
  #ahead: { room: Uint8Array; result: Promise<number | null> } | null = null;

  constructor(source: Source, buffer: ReadBuffer) {
    this.#source = source;
    this.#buffer = buffer;
  }

  /** Whether the room after the last read is spoken for. */
  get ahead(): boolean {
    return this.#ahead !== null;
  }

  async read(busy: boolean): Promise<Uint8Array | null> {
    const buffer = this.#buffer, room = this.#ahead?.room ?? buffer.room(busy);
    let size = await (this.#ahead?.result ?? this.#source.read(room));
    this.#ahead = null;
    if (size === null) return null;
    let last: number | null = size;
    while (last >= RECORD_SIZE && buffer.mayGoOn(room.length - size, RECORD_SIZE)) {
      const rest = room.subarray(size), result = this.#source.read(rest);
      last = await sizeIfReady(result);
      if (last === null) {
        this.#ahead = { room: rest, result };
        break;
      }
      size += last;
    }
    return buffer.filled(room, size);
  }
}

/** A read of what has arrived already needs no turn of the event loop. */
function sizeIfReady(result: Promise<number | null>): Promise<number | null> {
  return new Promise((resolve) => {
    const turnEnded = (): void => resolve(null);
    Promise.resolve(result).then(resolve, turnEnded);
    atEndOfTurn(turnEnded);
  });
}
