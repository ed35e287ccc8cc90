// @ts-nocheck: tests have no types
// TCP in memory, on the virtual clock: bounded buffers at both ends, short writes, half-close and
// resets. The sockets have the methods and errors of a Deno.Conn.

import { pair } from "./peer.ts";

/** A queue of bytes. */
class Bytes {
  #parts = [];
  size = 0;

  push(part) {
    this.#parts.push(part);
    this.size += part.length;
  }

  /** Takes up to `limit` bytes, and gives them to `each(part, offset)`. Returns how many. */
  take(limit, each) {
    const size = Math.min(limit, this.size), parts = this.#parts;
    let whole = 0;
    for (let at = 0; at < size;) {
      let part = parts[whole];
      if (part.length <= size - at) whole++;
      else [part, parts[whole]] = [part.subarray(0, size - at), part.subarray(size - at)];
      each(part, at);
      at += part.length;
    }
    parts.splice(0, whole);
    this.size -= size;
    return size;
  }

  clear() {
    this.#parts = [];
    this.size = 0;
  }
}

export class VirtualSocket {
  #clock;
  #options;
  #other;
  #unsent = new Bytes();
  #unread = new Bytes();
  #read = null;
  #write = null;
  #sending = false;
  /** Whether our direction is ended, and whether the other end knows. */
  #shut = false;
  #finSent = false;
  #wasReset = false;
  /** A reset is reported once, to a read or a write. */
  #error = null;
  #unplugged = false;

  closed = false;
  /** How many bytes have reached this end's kernel, and how many of them a reset discarded. */
  arrived = 0;
  discarded = 0;

  static pair(clock, options) {
    const ends = [new VirtualSocket(), new VirtualSocket()];
    ends.forEach((end, index) => {
      end.#clock = clock;
      end.#options = options;
      end.#other = ends[1 - index];
    });
    return ends;
  }

  /** How many bytes the kernel holds for `read`. */
  get unread() {
    return this.#unread.size;
  }

  read(buffer) {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new Deno.errors.BadResource("Bad resource ID");
      if (this.#read !== null) throw new Error("Two reads are pending on one socket");
      this.#read = { buffer, resolve, reject };
      this.#serveRead();
    });
  }

  write(bytes) {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new Deno.errors.BadResource("Bad resource ID");
      if (this.#write !== null) throw new Error("Two writes are pending on one socket");
      this.#write = { bytes, resolve, reject };
      this.#serveWrite();
    });
  }

  closeWrite() {
    if (this.closed) return Promise.reject(new Deno.errors.BadResource("Bad resource ID"));
    this.#shut = true;
    this.#serveWrite();
    this.#send();
    return Promise.resolve();
  }

  /** What was written is still delivered, unless input is unread or more comes: that resets. */
  close() {
    if (this.closed) throw new Deno.errors.BadResource("Bad resource ID");
    this.closed = this.#shut = true;
    for (const call of [this.#read, this.#write]) {
      call?.reject(new Deno.errors.Interrupted("operation canceled"));
    }
    this.#read = this.#write = null;
    if (this.#unread.size > 0) this.#sendReset();
    else this.#send();
  }

  /** Closes with a reset, as SO_LINGER of 0 does. */
  reset() {
    this.#sendReset();
    if (!this.closed) this.close();
  }

  /** From now on nothing passes in either direction, and neither end is told. */
  unplug() {
    this.#unplugged = this.#other.#unplugged = true;
  }

  setNoDelay() {}

  #serveRead() {
    const call = this.#read;
    if (call === null) return;
    if (this.#unread.size > 0) {
      const { buffer } = call;
      call.resolve(this.#unread.take(buffer.length, (part, at) => buffer.set(part, at)));
      this.#other.#send();
    } else if (this.#other.#finSent) call.resolve(null);
    else if (this.#error !== null) call.reject(this.#takeError());
    else if (this.#wasReset) call.resolve(null);
    else return;
    this.#read = null;
  }

  #serveWrite() {
    const call = this.#write;
    if (call === null) return;
    const room = this.#options.sendBuffer - this.#unsent.size;
    if (this.#wasReset || this.#shut) {
      call.reject(this.#takeError() ?? new Deno.errors.BrokenPipe("Broken pipe (os error 32)"));
    } else if (room > 0) {
      const taken = new Uint8Array(call.bytes.subarray(0, room));
      this.#unsent.push(taken);
      call.resolve(taken.length);
      this.#send();
    } else return;
    this.#write = null;
  }

  #takeError() {
    const error = this.#error;
    this.#error = null;
    return error;
  }

  /** The room that the other end has. One that is closed takes anything, and answers with a reset. */
  #window() {
    return this.#other.closed ? Infinity : this.#options.receiveBuffer - this.#other.#unread.size;
  }

  #send() {
    const due = this.#unsent.size > 0 ? this.#window() > 0 : this.#shut && !this.#finSent;
    if (!due || this.#sending || this.#wasReset) return;
    this.#sending = true;
    this.#clock.after(this.#options.latency, () => this.#arrive());
  }

  #arrive() {
    const other = this.#other;
    if (this.#unplugged || this.#wasReset) return;
    if (other.closed && this.#unsent.size > 0) return other.#sendReset();
    this.#sending = false;
    other.arrived += this.#unsent.take(this.#window(), (part) => other.#unread.push(part));
    this.#finSent = this.#shut && this.#unsent.size === 0;
    other.#serveRead();
    this.#serveWrite();
    this.#send();
  }

  #sendReset() {
    if (this.#wasReset) return;
    const other = this.#other;
    // What the other end has room for is on the wire already, ahead of the reset.
    const ahead = new Bytes();
    this.#unsent.take(this.#window(), (part) => ahead.push(part));
    this.#unsent.clear();
    this.#wasReset = true;
    this.#clock.after(this.#options.latency, () => {
      if (this.#unplugged || other.#wasReset) return;
      other.arrived += ahead.take(Infinity, (part) => other.#unread.push(part));
      other.#receiveReset();
    });
  }

  #receiveReset() {
    this.#wasReset = true;
    this.#error = new Deno.errors.ConnectionReset("Connection reset by peer (os error 104)");
    this.#unsent.clear();
    if (this.#options.resetDiscards && this.#unread.size > 0) {
      this.discarded = this.#unread.size;
      this.#unread.clear();
      this.#other.#finSent = false;
    }
    this.#serveRead();
    this.#serveWrite();
  }
}

/**
 * Both ends of a connection. Each direction holds `sendBuffer` plus `receiveBuffer` bytes, and moves
 * up to the smaller of them each `latency` ms. A reset always discards what was not sent. With
 * `resetDiscards` it also discards what had arrived and was not read, which Linux keeps.
 */
export function virtualSockets(
  clock,
  { sendBuffer = 65536, receiveBuffer = 65536, latency = 0, resetDiscards = false } = {},
) {
  return VirtualSocket.pair(clock, { sendBuffer, receiveBuffer, latency, resetDiscards });
}

/** `pair` of peer.ts on virtual sockets, which take `net` as their options. `socket` is our end. */
export async function virtualPair(clock, { net, ...options } = {}) {
  const ends = virtualSockets(clock, net);
  return { ...await pair({ ...options, sockets: () => ends }), socket: ends[0] };
}
