import { Connection } from "../connection/connection.ts";
import type { Session } from "../connection/session.ts";
import type { WsConnection } from "../connection/types.ts";
import { SharedMessage } from "../frame/shared_message.ts";
import { checkLimit, typeName } from "../internal/check.ts";
import { ignore, printable, WsError } from "../internal/error.ts";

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
  /** How far behind a member may be, in bytes of its `bufferedAmount`; 4 MiB by default. */
  maxBuffered?: number;
  /** Whether a member further behind fails with `limit` (the default), or misses the message. */
  onSlow?: "drop" | "skip";
}

/** The members of a room, each with its session if it is ours. */
type Members = Map<WsConnection, Session | null>;

/**
 * The member sets that hold each connection, or null once it has ended. A promise never forgets a
 * callback, so each connection is watched once, however often it joins and leaves.
 */
const memberships = new WeakMap<WsConnection, Set<Members> | null>();

function membershipsOf(ws: WsConnection): Set<Members> | null {
  const known = memberships.get(ws);
  if (known !== undefined) return known;
  const sets = new Set<Members>();
  const leave = (): void => {
    for (const members of sets) members.delete(ws);
    memberships.set(ws, null);
  };
  ws.closed.then(leave, leave);
  memberships.set(ws, sets);
  return sets;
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
  readonly #members = new Map<WsConnection, Session | null>();
  readonly #maxBuffered: number;
  readonly #onSlow: "drop" | "skip";

  /** Makes an empty room. */
  constructor(options: RoomOptions = {}) {
    const { maxBuffered, onSlow = "drop" } = checkKeys(options, ["maxBuffered", "onSlow"]);
    if (onSlow !== "drop" && onSlow !== "skip") {
      throw new TypeError(`onSlow is "${printable(String(onSlow))}", and must be "drop" or "skip"`);
    }
    this.#maxBuffered = checkLimit("maxBuffered", maxBuffered, 4 * 1024 * 1024);
    this.#onSlow = onSlow;
  }

  /** How many members there are. */
  get size(): number {
    return this.#members.size;
  }

  /** Makes `ws` a member, until `delete` or the end of its connection. */
  add(ws: WsConnection): this {
    const sets = membershipsOf(checkConnection("Cannot add to a room: the member", ws));
    if (sets !== null) sets.add(this.#members.set(ws, Connection.sessionOf(ws)));
    return this;
  }

  /** Takes `ws` out, and says whether it was a member. It stays open, and gets what is queued. */
  delete(ws: WsConnection): boolean {
    memberships.get(ws)?.delete(this.#members);
    return this.#members.delete(ws);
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
    const except = options === undefined ? undefined : checkKeys(options, ["except"]).except;
    if (except !== undefined) checkConnection("except", except);
    const message = new SharedMessage(data);
    let taken = 0;
    for (const [ws, session] of this.#members) {
      if (ws === except) continue;
      if (session === null) {
        if (this.#sendToForeign(ws, typeof data === "string" ? data : message.piece.data)) taken++;
      } else if (session.life.maySend && this.#keepsUp(ws, session.sender.buffered)) {
        session.sender.share(message);
        taken++;
      }
    }
    return taken;
  }

  /** A connection that is not ours has only the public way. It may throw, where ours would reject. */
  #sendToForeign(ws: WsConnection, data: string | Uint8Array): boolean {
    try {
      if (!this.#keepsUp(ws, ws.bufferedAmount)) return false;
      ws.send(data).catch(ignore);
      return true;
    } catch {
      return false;
    }
  }

  /** Whether the member may get another message. One that may not is dropped, unless we skip. */
  #keepsUp(ws: WsConnection, behind: number): boolean {
    if (behind <= this.#maxBuffered) return true;
    if (this.#onSlow === "drop") {
      this.delete(ws);
      ws.abort(tooSlow(behind, this.#maxBuffered));
    }
    return false;
  }
}

function tooSlow(behind: number, maxBuffered: number): WsError {
  return new WsError(
    "limit",
    `Dropped from a room: the peer is ${behind} bytes behind, and maxBuffered is ${maxBuffered}. ` +
      `Raise it, or let slow members miss messages with onSlow: "skip"`,
    { closeCode: 1006 },
  );
}

/** Returns `options` if it is an object with no other keys than `known`. */
function checkKeys<T extends object>(options: T, known: (keyof T & string)[]): T {
  const shape = `{ ${known.join(", ")} }`;
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`options is ${typeName(options)}, not an object such as ${shape}`);
  }
  for (const key in options) {
    if (!known.includes(key)) {
      throw new TypeError(`Unknown option "${printable(key)}": the options are ${shape}`);
    }
  }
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
