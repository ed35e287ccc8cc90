import { allocate } from "../internal/allocate.ts";

/** What an idle connection holds. Prime, so that frames of a round size do not keep ending on it. */
const IDLE_SIZE = 8191;
const MIN_BUSY_SIZE = 65536;
const MAX_BUSY_SIZE = 262144;

interface Slab {
  readonly bytes: Uint8Array;
  used: number;
}

/**
 * Finds room for reads. Chunks are views of it, so each read goes after the last one, unless that
 * was reclaimed. A pending read pins its buffer: large ones are for the middle of a message only.
 */
export class ReadBuffer {
  #idle: Slab | null = null;
  #busy: Slab | null = null;
  #busySize = MIN_BUSY_SIZE;
  #lastSize = 0;

  /** Room for the next read. `busy` says that more is known to come. */
  room(busy: boolean): Uint8Array {
    let slab: Slab | null;
    if (busy) {
      slab = this.#busy;
      if (slab === null || !this.#suits(slab)) {
        slab = this.#busy = { bytes: allocate(this.#busySize), used: 0 };
      }
    } else {
      this.#busy = null;
      slab = this.#idle;
      if (slab === null || slab.bytes.length - slab.used < IDLE_SIZE / 4) {
        slab = this.#idle = { bytes: new Uint8Array(IDLE_SIZE), used: 0 };
      }
    }
    return slab.used === 0 ? slab.bytes : slab.bytes.subarray(slab.used);
  }

  /** Records that a read put `size` bytes in `room`, and returns them. */
  filled(room: Uint8Array, size: number): Uint8Array {
    if (size > room.length) throw new TypeError("a chunk's buffer was transferred: copy it first");
    if (this.#busy !== null) {
      if (size === room.length) this.#busySize = Math.min(this.#busySize * 2, MAX_BUSY_SIZE);
      else if (size < IDLE_SIZE) this.#busySize = Math.max(this.#busySize / 2, MIN_BUSY_SIZE);
    }
    (this.#busy ?? this.#idle!).used += size;
    this.#lastSize = size;
    return room.subarray(0, size);
  }

  /** Says that nobody holds a view of the last read, so the next may overwrite it. */
  reclaim(): void {
    if (this.#lastSize > 0) (this.#busy ?? this.#idle!).used -= this.#lastSize;
    this.#lastSize = 0;
  }

  #suits({ bytes, used }: Slab): boolean {
    return bytes.length - used >= (used === 0 ? this.#busySize : this.#busySize / 4);
  }
}
