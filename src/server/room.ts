import type { Writer } from "../connection/send/writer.ts";
import type { WsConnection } from "../connection/types.ts";
import { FrameRun } from "../frame/frame_run.ts";
import { FIN } from "../frame/header.ts";
import { BINARY, TEXT } from "../frame/meta.ts";
import { wholeFrame } from "../frame/sequencer.ts";
import { borrowBytes } from "../frame/text.ts";
import { checkLimit, checkNames, typeName } from "../internal/check.ts";
import { ignore, printable } from "../internal/error.ts";
import { DONE } from "../internal/promises.ts";
import { atEndOfTurn, overdue, rest } from "../internal/scheduler.ts";
import { MAX_BUFFERED, type Member, Members, PLACE_COST } from "./members.ts";

/** A run ends at this size, since a member with a place in it keeps all of it in memory. */
const RUN_SIZE = 65536;

/**
 * What a {@linkcode Room} does about a member that reads too slowly.
 *
 * @example
 * ```ts
 * import { Room, type RoomOptions } from "@wsmeta/ws/server";
 *
 * const options: RoomOptions = { maxBuffered: 64 * 1024, onSlow: "skip" };
 * new Room(options).send("a price that the next one replaces");
 * ```
 */
export interface RoomOptions {
  /** How far behind a member may be, in bytes of the room's messages; 4 MiB by default. */
  maxBuffered?: number;
  /**
   * With "drop", the default, a member fails with `limit` when it has been further behind for five
   * seconds, or is 16 times as far. With "skip", it misses messages while it is further behind.
   */
  onSlow?: "drop" | "skip";
}

/**
 * Connections of one process that get the same messages. A slow member holds up no other, and a
 * member leaves by itself when its connection ends.
 *
 * @example
 * ```ts
 * import { connect } from "@wsmeta/ws";
 * import { Room, serve } from "@wsmeta/ws/server";
 *
 * const chat = new Room();
 * await using server = await serve({ port: 0 }, async (ws) => {
 *   chat.add(ws);
 *   for await (const message of ws.messages()) chat.send(message);
 * });
 *
 * await using ws = await connect(`ws://127.0.0.1:${server.address.port}`);
 * await ws.send("hello");
 * console.log(await ws.nextMessage()); // hello
 * ```
 */
export class Room implements Iterable<WsConnection> {
  readonly #members: Members;
  /** The messages of this turn, who is left out of them, and the writers with a place in them. */
  #open: { run: FrameRun; except: WsConnection | undefined; writers: Writer[] } | null = null;

  /** Makes an empty room. */
  constructor(options: RoomOptions = {}) {
    const { maxBuffered, onSlow = "drop" } = checkKeys("Room", options, ["maxBuffered", "onSlow"]);
    if (onSlow !== "drop" && onSlow !== "skip") {
      throw new TypeError(`onSlow is "${printable(String(onSlow))}", and must be "drop" or "skip"`);
    }
    const limit = checkLimit("maxBuffered", maxBuffered, MAX_BUFFERED);
    this.#members = new Members(this, limit, onSlow === "drop");
  }

  /** How many members there are. */
  get size(): number {
    return this.#members.size;
  }

  /** Makes `ws` a member, until `delete` or the end of its connection. */
  add(ws: WsConnection): this {
    this.#members.join(checkConnection("Cannot add to a room: the member", ws));
    return this;
  }

  /** Takes `ws` out, and says whether it was a member. It stays open, and gets what is queued. */
  delete(ws: WsConnection): boolean {
    return this.#members.leave(ws);
  }

  /** Whether `ws` is a member. */
  has(ws: WsConnection): boolean {
    return this.#members.has(ws);
  }

  /** The members, in the order in which they joined. */
  [Symbol.iterator](): IterableIterator<WsConnection> {
    return this.#members.keys();
  }

  /**
   * Sends a string as text, or bytes as binary, and returns how many members took the message. It
   * never waits, and never throws because of a member. `data` may be reused at once.
   */
  send(data: string | ArrayBuffer | ArrayBufferView, options?: { except?: WsConnection }): number {
    const except = options === undefined
      ? undefined
      : checkKeys("send", options, ["except"]).except;
    if (except !== undefined) checkConnection("except", except);
    const piece = wholeFrame(FIN | (typeof data === "string" ? TEXT : BINARY), borrowBytes(data));
    const payload = piece.data.length, { run, writers } = this.#runFor(payload, except);
    const start = run.size, members = this.#members;
    run.append(piece);
    const end = run.size;
    let taken = 0, foreign: Member[] | undefined;
    for (const member of members.values()) {
      const { session, total } = member;
      if (member.ws === except) continue;
      if (session === null) (foreign ??= []).push(member);
      else if (session.life.maySend) {
        const keepsUp = total.behind <= members.maxBuffered && !member.late;
        if (!keepsUp && !members.mayTake(member)) continue;
        const placed = session.sender.share(run, start, end, payload, member);
        const cost = end - start + (placed ? PLACE_COST : 0);
        if (placed) writers.push(session.writer);
        member.behind += cost;
        total.behind += cost;
        taken++;
      }
    }
    if (foreign === undefined) return taken;
    const copy = typeof data === "string" ? data : new Uint8Array(piece.data);
    return taken + foreign.filter((member) => this.#sendToForeign(member, copy)).length;
  }

  /** All messages of a run go to the same members, so none keeps another's messages in memory. */
  #runFor(payload: number, except: WsConnection | undefined): { run: FrameRun; writers: Writer[] } {
    const last = this.#open;
    if (last !== null && last.except === except) {
      if (last.run.size + payload <= RUN_SIZE) return last;
      DONE.then(() => startAll(last.writers.splice(0), 0));
    }
    const open = this.#open = { run: new FrameRun(), except, writers: [] };
    atEndOfTurn(() => {
      if (this.#open === open) this.#open = null;
      startAll(open.writers, 0);
    });
    return open;
  }

  /** A connection that is not ours has only the public way. It may throw, where ours would reject. */
  #sendToForeign(member: Member, data: string | Uint8Array): boolean {
    try {
      if (!this.#members.mayTake(member)) return false;
      member.ws.send(data).catch(ignore);
      return true;
    } catch {
      return false;
    }
  }
}

/** Writing to thousands takes longer than timers should wait, so this may span several turns. */
function startAll(writers: Writer[], from: number): void {
  for (let i = from; i < writers.length; i++) {
    const looks = i > from && i % 32 === 0;
    if (looks && overdue(performance.now())) return rest(() => startAll(writers, i));
    writers[i].start();
  }
}

/** Returns `options` if it is an object with no other keys than `known`. */
function checkKeys<T extends object>(owner: string, options: T, known: (keyof T & string)[]): T {
  if (typeof options !== "object" || options === null) {
    const shape = `{ ${known.join(", ")} }`;
    throw new TypeError(`options is ${typeName(options)}, not an object such as ${shape}`);
  }
  checkNames(owner, options, known);
  return options;
}

/** Returns `ws` if it works as a connection. `what` starts the error's sentence. */
function checkConnection(what: string, ws: WsConnection): WsConnection {
  if (typeof ws?.send === "function" && typeof ws.closed?.then === "function") return ws;
  throw new TypeError(
    `${what} is ${typeName(ws)}, not a WsConnection. ` +
      "Await connect or accept, or wrap a standard WebSocket with fromWebSocket",
  );
}
