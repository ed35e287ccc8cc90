// @ts-nocheck: tests have no types
// The socket that a connection is given. It records each call, which is all that the oracles know
// of the connection's inside.

import { Receipt } from "./transcript.ts";
import { WireLog } from "./wire_log.ts";

/** The slowest reader that a connection allows for: 16 KiB a second. */
export const BYTES_PER_MS = 16.384;
const BULK_SIZE = 65536;

export class Tap {
  #world;
  #compressed;
  #release = Promise.withResolvers();
  /**
   * Calls as { from, to, total, early }. `to` is Infinity until the call is answered. A call that may
   * be `early` was perhaps begun only to join TLS records: it does not show that the connection
   * listens, and only the next call shows that the connection has seen its result.
   */
  reads = [];
  /** These have `data`, for part of a data frame or a CLOSE, and `bulk`, for a large or short one. */
  writes = [];
  bytesRead = 0;
  /** When a read gave the end or an error, when a write failed, and when the socket was closed. */
  endedAt = Infinity;
  brokenAt = Infinity;
  releasedAt = Infinity;
  /** How many bytes the kernel still held then. */
  abandoned = 0;
  released = this.#release.promise;

  /** `transcript` is what the connection is meant to write. */
  constructor(world, name, socket, role, transcript, compressed) {
    this.#world = world;
    this.#compressed = compressed;
    this.name = name;
    this.socket = socket;
    this.wire = new WireLog(
      world,
      role === "client",
      new Receipt(world, `the wire of ${name}`, transcript),
      compressed,
    );
  }

  get open() {
    return this.releasedAt === Infinity;
  }

  /** Since when a read has been pending, or Infinity if none is. */
  get readingSince() {
    return pendingSince(this.reads);
  }

  /** Whether the connection is sure to be listening. */
  get listening() {
    return this.readingSince !== Infinity && !this.reads.at(-1).early;
  }

  /** The last call whose result the connection is sure to have seen. */
  get lastSeen() {
    const last = this.reads.at(-1);
    return last.early || last.to === Infinity ? this.reads.at(-2) : last;
  }

  get writingSince() {
    return pendingSince(this.writes);
  }

  /** When the byte before `offset` was read. */
  readAt(offset) {
    return this.reads.find(({ total }) => total >= offset)?.to ?? Infinity;
  }

  /** For how long a read has been pending between `start` and the release. `sure` omits early ones. */
  listenedSince(start, sure = false) {
    const within = ({ from, to }) => Math.min(to, this.releasedAt) - Math.max(from, start);
    const reads = this.reads.filter(({ early }) => !(sure && early));
    return reads.reduce((sum, read) => sum + Math.max(within(read), 0), 0);
  }

  read(buffer, early = false) {
    const call = { from: this.#world.now, to: Infinity, total: 0, early };
    const reading = this.socket.read(buffer);
    if (!this.open) return reading;
    this.reads.push(call);
    const answered = (size, ending) => {
      if (!this.open) return;
      call.to = this.#world.now;
      call.total = this.bytesRead += size;
      if (ending === undefined) return;
      this.endedAt = call.to;
      this.#world.log(`${this.name} reads ${ending} after ${this.bytesRead} bytes`);
    };
    reading.then(
      (size) => size === null ? answered(0, "the end") : answered(size),
      (error) => answered(0, error.name),
    );
    return reading;
  }

  /** Writes some of the bytes, or with `whole` all of them. */
  async write(bytes, whole = false) {
    const { wire } = this, world = this.#world, { payload, dataEnd } = wire;
    const call = { from: world.now, to: Infinity, size: 0, payload: 0, data: false };
    if (this.open) this.writes.push(call);
    let size = 0;
    try {
      do {
        const rest = bytes.subarray(size);
        size += this.#took(rest.subarray(0, await this.socket.write(rest)));
      } while (whole && size < bytes.length);
    } catch (error) {
      if (this.open) {
        this.brokenAt = call.to = world.now;
        world.log(`a write of ${this.name} fails with ${error.name}`);
      }
      throw error;
    }
    call.to = world.now;
    call.size = size;
    // After computing, compression lets the event loop go first, so sends wait behind this write.
    const crowded = this.#compressed && world.computedAt === call.from;
    call.bulk = size >= BULK_SIZE || size < bytes.length || crowded;
    call.payload = wire.payload - payload;
    call.data = wire.dataEnd > dataEnd;
    return size;
  }

  #took(bytes) {
    const { wire } = this, { dataEnd, close } = wire;
    wire.feed(bytes);
    if (wire.dataEnd > dataEnd) this.#world.moved();
    if (wire.close !== close) {
      this.#world.log(`${this.name} writes CLOSE ${wire.close.code}, after ${wire.size} bytes`);
    }
    return bytes.length;
  }

  closeWrite() {
    this.#world.log(`${this.name} ends its output`);
    return this.socket.closeWrite();
  }

  close() {
    const world = this.#world;
    world.check(this.open, "the socket was closed twice");
    world.log(
      `${this.name} closes its socket, with ${this.bytesRead} bytes read, ` +
        `${this.socket.unread} unread and ${this.wire.size} written`,
    );
    world.moved();
    this.releasedAt = world.now;
    this.abandoned = this.socket.unread;
    this.socket.close();
    this.#release.resolve();
  }
}

function pendingSince(calls) {
  const last = calls.at(-1);
  return last?.to === Infinity ? last.from : Infinity;
}
