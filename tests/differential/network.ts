// @ts-nocheck: tests have no types
// The way of a conversation to a connection: where it is split, when each piece comes, and the
// kinds of socket that it comes through.

import { concat } from "@std/bytes";
import { accept, connect } from "../../mod.ts";
import { text } from "../support/frames.ts";
import { latin1, switching, upgradeRequest } from "../support/peer.ts";

const RECORD_SIZE = 16384;
const MAX_PIECES = 400;

/** A pause of any kind, with a chance of `percent`. Returns a promise only if there is one. */
export function pause(dice, clock, percent) {
  if (!dice.chance(percent)) return;
  const kind = dice.pick("microtask", "turn", "turn", "time", "compute");
  if (kind === "microtask") return Promise.resolve();
  // Longer than a connection works without letting others run.
  if (kind === "compute") return clock.compute(25);
  return new Promise((resolve) => clock.after(kind === "turn" ? 0 : dice.spread(1, 400), resolve));
}

/** Joins `frames`, and cuts them anew: anywhere, or at and just beside their ends. */
export function drawPieces(dice, frames) {
  const bytes = concat(frames), cuts = new Set([0, bytes.length]);
  const atEnds = Math.min(dice.pick(0, 10, 50, 100), 100 * MAX_PIECES / frames.length);
  const beside = dice.pick([0], [-1], [-1, 0, 1], [-3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 13]);
  let end = 0;
  for (const frame of frames) {
    end += frame.length;
    if (dice.chance(atEnds)) cuts.add(end + dice.pick(...beside));
  }
  const anywhere = dice.pick(0, 0, 3, 30, MAX_PIECES);
  for (let i = 0; i < anywhere; i++) cuts.add(dice.below(bytes.length));
  const sorted = [...cuts].filter((at) => at >= 0 && at <= bytes.length).sort((a, b) => a - b);
  return sorted.slice(1).map((at, index) => bytes.subarray(sorted[index], at));
}

/** The peer's end. It sends `pieces` after its head, and keeps what it is sent. */
export class Line {
  #pieces;
  #pause;
  #index = 0;
  #rest = null;
  #opened = Promise.withResolvers();
  #closed = Promise.withResolvers();
  #written = [];

  /** `pause` may return a promise to wait for. Unless it `ends`, the input then stays silent. */
  constructor(pieces, pause, ends) {
    this.#pieces = [...pieces];
    this.#pause = pause;
    this.ends = ends;
  }

  /** The frames that the connection wrote. */
  get output() {
    return concat(this.#written.slice(1));
  }

  /** Opens a connection in `role` on `socket`. The head shares its piece with the first frames. */
  open(role, socket, extension, options, client = connect) {
    const more = extension ? `Sec-WebSocket-Extensions: ${extension}\r\n` : "";
    const start = (head) => {
      this.#pieces[0] = concat([latin1(head), ...this.#pieces.slice(0, 1)]);
      this.start();
    };
    if (role === "server") return start(upgradeRequest(more)), accept(socket, options);
    this.onRequest = (request) => start(switching(request, more));
    const dial = () => Promise.resolve(socket);
    return client("ws://localhost/", { ...options, proxy: false, dial });
  }

  start() {
    this.#opened.resolve();
    this.#opened = null;
  }

  /** Calls `deliver` with up to `limit` bytes, or null at the end. It does not wait needlessly. */
  async read(limit, deliver) {
    if (this.#opened !== null) await this.#opened.promise;
    if (this.#rest === null) {
      const waiting = this.#pause();
      if (waiting) await waiting;
      this.#rest = this.#pieces[this.#index++] ?? null;
      if (this.#rest === null && !this.ends) await this.#closed.promise;
      if (this.#rest === null) return deliver(null);
    }
    const rest = this.#rest;
    this.#rest = rest.length > limit ? rest.subarray(limit) : null;
    return deliver(rest.subarray(0, limit));
  }

  /** The bytes are looked at only after a pause, as a socket may. */
  async write(bytes) {
    await this.#pause();
    if (this.#written.push(bytes.slice()) === 1) this.onRequest?.(text(bytes));
    return bytes.length;
  }

  close() {
    this.#closed.resolve();
  }
}

function conn(line, most) {
  return {
    read: (buffer) =>
      line.read(Math.min(buffer.length, most), (bytes) => {
        if (bytes !== null) buffer.set(bytes);
        return bytes?.length ?? null;
      }),
    write: (bytes) => line.write(bytes),
    close: () => line.close(),
  };
}

function streams(line, most, shape) {
  let cancelled = false;
  const readable = new ReadableStream({
    pull: (controller) =>
      line.read(most, (bytes) => {
        if (cancelled) return;
        if (bytes === null) controller.close();
        else controller.enqueue(shape(bytes));
      }),
    cancel() {
      cancelled = true;
      line.close();
    },
  }, { highWaterMark: 0 });
  return { readable, writable: new WritableStream({ write: (bytes) => line.write(bytes) }) };
}

export const SOCKETS = {
  conn: (line) => conn(line, Infinity),
  /** As Deno's, which gives one record for each read. */
  tls: (line) => ({ ...conn(line, RECORD_SIZE), handshake() {} }),
  streams: (line) => streams(line, Infinity, (bytes) => bytes.slice()),
  /** Other bytes lie on both sides of each. */
  "streams of views": (line) => streams(line, Infinity, (bytes) => bytes),
  "streams that reuse a buffer"(line) {
    const buffer = new Uint8Array(65536);
    return streams(line, buffer.length, (bytes) => {
      buffer.set(bytes);
      return buffer.subarray(0, bytes.length);
    });
  },
};
