// Who is in which room, and how far behind. A connection leaves its rooms when it ends, and keeps
// none of them alive.

import { Connection } from "../connection/connection.ts";
import type { Session } from "../connection/session.ts";
import type { WsConnection } from "../connection/types.ts";
import { WsError } from "../internal/error.ts";
import { Alarm } from "../internal/timer.ts";

export const MAX_BUFFERED = 4 * 1024 * 1024;
/** With "drop", a member may stay past `maxBuffered` for this long, and by this factor. */
const BURST = { ms: 5000, factor: 16 };
/** About what a place in a run costs us in memory, beyond its bytes, if no other member has one. */
export const PLACE_COST = 512;

/** What all rooms know of one connection. `rooms` is null once it has ended. */
interface Total {
  rooms: Set<Members> | null;
  behind: number;
}

/** A connection in one room. */
export class Member {
  /** Null for a connection that is not ours. */
  readonly session: Session | null;
  /** What the room's messages that wait for it cost, and whether that is past the room's limit. */
  behind = 0;
  late = false;

  constructor(readonly ws: WsConnection, readonly total: Total) {
    this.session = Connection.sessionOf(ws);
  }

  onTaken(size: number, last: boolean): void {
    const cost = last ? size + PLACE_COST : size;
    this.behind -= cost;
    this.total.behind -= cost;
  }
}

const totals = new WeakMap<WsConnection, Total>();
let collected: FinalizationRegistry<Members> | undefined;

/** The members of one room. Connections refer to this, so it must not refer to its room. */
export class Members extends Map<WsConnection, Member> {
  /** When each member that is past `maxBuffered` will be dropped, the earliest first. */
  readonly #late = new Map<Member, number>();
  readonly #alarm = new Alarm(this);

  constructor(room: object, readonly maxBuffered: number, readonly drops: boolean) {
    super();
    // Workers with a compatibility date before May 2025 lack this.
    if (typeof FinalizationRegistry === "undefined") return;
    (collected ??= new FinalizationRegistry(forget)).register(room, this);
  }

  join(ws: WsConnection): void {
    const total = totalOf(ws);
    if (total.rooms === null || this.has(ws)) return;
    total.rooms.add(this.set(ws, new Member(ws, total)));
  }

  leave(ws: WsConnection): boolean {
    const member = this.get(ws);
    if (member === undefined) return false;
    member.total.rooms?.delete(this);
    this.#forgive(member);
    return this.delete(ws);
  }

  /** Whether a member may get another message. One that may not is dropped or skipped. */
  mayTake(member: Member): boolean {
    const { maxBuffered: max, drops } = this, behind = behindOf(member);
    // Without a bound on the sum, a client could hold ever more by going from room to room.
    const hoards = member.total.behind >= Math.max(max, MAX_BUFFERED) * BURST.factor;
    if (hoards || behind > max && (!drops || behind >= max * BURST.factor)) {
      if (drops) this.#drop(member, hoards ? member.total.behind : behind, "");
      return false;
    }
    if (behind <= max) this.#forgive(member);
    else if (!member.late) {
      const now = performance.now();
      member.late = true;
      this.#late.set(member, now + BURST.ms);
      this.#alarm.set(now + BURST.ms, now);
    }
    return true;
  }

  #forgive(member: Member): void {
    member.late = false;
    if (this.#late.delete(member) && this.#late.size === 0) this.#alarm.clear();
  }

  ring(now: number): void {
    for (const [member, deadline] of this.#late) {
      if (now < deadline) return this.#alarm.set(deadline, now);
      const behind = behindOf(member);
      if (behind > this.maxBuffered) this.#drop(member, behind, ` after ${BURST.ms} ms`);
      else this.#forgive(member);
    }
  }

  #drop({ ws }: Member, behind: number, when: string): void {
    const message = `Dropped from a room: the peer is ${behind} bytes behind${when}, and ` +
      `maxBuffered is ${this.maxBuffered}. ` +
      `Raise it, or let slow members miss messages with onSlow: "skip"`;
    this.leave(ws);
    try {
      ws.abort(new WsError("limit", message, { closeCode: 1006 }));
    } catch {
      // A connection that is not ours may throw.
    }
  }
}

/** Their room has been collected. */
function forget(members: Members): void {
  for (const { total } of members.values()) total.rooms?.delete(members);
}

function behindOf({ session, ws, behind }: Member): number {
  return session === null ? ws.bufferedAmount : behind;
}

/** A promise never forgets a callback, so a connection is watched once, however often it joins. */
function totalOf(ws: WsConnection): Total {
  const known = totals.get(ws);
  if (known !== undefined) return known;
  const total: Total = { rooms: new Set(), behind: 0 };
  const leave = (): void => {
    for (const members of total.rooms!) members.leave(ws);
    total.rooms = null;
  };
  ws.closed.then(leave, leave);
  totals.set(ws, total);
  return total;
}
