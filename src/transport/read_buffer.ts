import { allocate } from "../internal/allocate.ts";
import { transferred } from "../internal/error.ts";

// What a connection holds between messages: at first, and as each is used up. These are prime, so
// that frames of a round size do not keep ending on them. Starting small saves a sixth of the
// memory of a server with many quiet clients.
const FIRST_SIZE = 2053;
const SECOND_SIZE = 4093;
const IDLE_SIZE = 8191;
/** Every read has room for this much. */
export const MIN_ROOM = 2048;
const MIN_BUSY_SIZE = 65536;
/** Growing to this is for the row "64 KiB messages: FrameDecoderStream". */
const MAX_BUSY_SIZE = 262144;

/**
 * What is left for all connections whose messages keep needing more than `IDLE_SIZE`. It is for the
 * row "Echoes of 16,000 B".
 */
let warmBudget = 16 * 1024 * 1024;

interface Slab {
  readonly bytes: Uint8Array;
  used: number;
}

/**
 * Finds room for one connection's reads. Chunks are views of it, so each read goes after the last
 * one, unless that was reclaimed, and no buffer ever serves another connection. A pending read pins
 * its buffer: large ones are for the middle of a message, or come out of the process's budget.
 */
export class ReadBuffer {
  #idle: Slab | null = null;
  #busy: Slab | null = null;
  /** The last busy slab, if it is free, until it is collected. For "64 KiB messages: reuseBuffer". */
  #aside: WeakRef<Slab> | null = null;
  #busySize = MIN_BUSY_SIZE;
  #lastSize = 0;
  /** The bytes just before the last read that were reclaimed, but could not be reused yet. */
  #freed = 0;
  /** The busy slab's part of the budget, while a read in it may outlast the message. */
  #pinned = 0;
  /** This connection's part of the budget, or null once it is closed. */
  #warm: number | null = 0;
  /** The bytes read since the input last stopped between messages, and the time before. */
  #burst = 0;
  #lastBurst = 0;

  /** Room for the next read. `busy` says that more is known to come. */
  room(busy: boolean): Uint8Array {
    this.#unpin();
    const slab = busy ? this.#busySlab() : this.#idleSlab();
    return slab.used === 0 ? slab.bytes : slab.bytes.subarray(slab.used);
  }

  /** Whether a read with `left` bytes of its room to spare may wait for `wanted` more, unannounced. */
  mayGoOn(left: number, wanted: number): boolean {
    if (this.#busy === null) return left >= wanted;
    if (left < wanted) {
      if (left > 0) this.#grow();
      return false;
    }
    const { length } = this.#busy.bytes;
    if (this.#pinned === 0 && this.#warm !== null && length <= warmBudget) {
      warmBudget -= this.#pinned = length;
    }
    return this.#pinned > 0;
  }

  /** Records that a read put `size` bytes in `room`, and returns them. */
  filled(room: Uint8Array, size: number): Uint8Array {
    if (size > room.length) throw transferred();
    if (this.#busy !== null) {
      if (size === room.length) this.#grow();
      else if (size < IDLE_SIZE) this.#busySize = Math.max(this.#busySize / 2, MIN_BUSY_SIZE);
    }
    (this.#busy ?? this.#idle!).used += size;
    if (this.#lastSize > 0) this.#freed = 0;
    this.#burst += this.#lastSize = size;
    return room.subarray(0, size);
  }

  /** Says that nobody holds a view of the last read. The next one may be `ahead`: begun already. */
  reclaim(ahead = false): void {
    if (this.#lastSize === 0) return;
    this.#freed += this.#lastSize;
    this.#lastSize = 0;
    if (ahead) return;
    (this.#busy ?? this.#idle!).used -= this.#freed;
    this.#freed = 0;
  }

  /** Gives back this connection's part of the budget. */
  close(): void {
    warmBudget += this.#warm ?? 0;
    this.#warm = null;
    this.#unpin();
  }

  #grow(): void {
    this.#busySize = Math.min(this.#busySize * 2, MAX_BUSY_SIZE);
  }

  #unpin(): void {
    warmBudget += this.#pinned;
    this.#pinned = 0;
  }

  #busySlab(): Slab {
    const slab = this.#busy ?? this.#aside?.deref(), size = this.#busySize;
    if (
      slab !== undefined && slab.bytes.length - slab.used >= (slab.used === 0 ? size : size / 4)
    ) {
      return this.#busy = slab;
    }
    this.#aside = null;
    return this.#busy = { bytes: allocate(size), used: 0 };
  }

  /** Room for a burst like the last two, since one read is cheaper than two. */
  #idleSlab(): Slab {
    if (this.#busy?.used === 0) this.#aside ??= new WeakRef(this.#busy);
    else if (this.#busy !== null) this.#aside = null;
    this.#busy = null;
    const usual = Math.min(this.#burst, this.#lastBurst, MIN_BUSY_SIZE);
    this.#lastBurst = this.#burst;
    this.#burst = 0;
    const slab = this.#idle;
    if (slab === null) return this.#setIdle(FIRST_SIZE);
    const { length } = slab.bytes, warm = usual * 2 > IDLE_SIZE && usual * 2 <= warmBudget;
    const wanted = Math.max(warm || usual < IDLE_SIZE / 2 ? usual : IDLE_SIZE / 2, MIN_ROOM);
    if (length - slab.used > wanted && length <= Math.max(IDLE_SIZE, usual * 8)) return slab;
    if (warm) return this.#setIdle(usual * 2 + 1);
    return this.#setIdle(length === FIRST_SIZE && wanted < SECOND_SIZE ? SECOND_SIZE : IDLE_SIZE);
  }

  #setIdle(size: number): Slab {
    if (this.#warm !== null) warmBudget += this.#warm - (this.#warm = size > IDLE_SIZE ? size : 0);
    return this.#idle = { bytes: allocate(size), used: 0 };
  }
}
