import { PING, PONG } from "../frame/meta.ts";
import { controlFrame, type Piece } from "../frame/sequencer.ts";
import { WsError } from "../internal/error.ts";
import { decodeLatin1, encodeLatin1 } from "../internal/latin1.ts";
import { defer, type Deferred, rejectQuietly } from "../internal/promises.ts";
import { Queue } from "../internal/queue.ts";
import { Alarm } from "../internal/timer.ts";

const KEEP_ALIVE = "wsmeta keep-alive";
export const KEEP_ALIVE_PING: Piece = controlFrame(PING, encodeLatin1(KEEP_ALIVE));
export const KEEP_ALIVE_PONG: Piece = controlFrame(PONG, encodeLatin1(KEEP_ALIVE));

export function isKeepAlive(pong: Uint8Array): boolean {
  return decodeLatin1(pong) === KEEP_ALIVE;
}

interface Ping {
  readonly key: string;
  readonly since: number;
  readonly result: Deferred<number>;
}

/** The calls of `ping()` that await their PONG. */
export class Pings {
  readonly #timeout: number;
  readonly #inbox: { readonly full: boolean };
  readonly #alarm = new Alarm(this);
  readonly #pending = new Queue<Ping>();
  /** How many of them have each payload. */
  readonly #counts = new Map<string, number>();
  #serial = 0;

  constructor(timeout: number | undefined, inbox: { readonly full: boolean }) {
    this.#timeout = timeout ?? 30000;
    this.#inbox = inbox;
  }

  /** A payload that no other ping of this connection has. */
  uniquePayload(): string {
    return `wsmeta ${++this.#serial}`;
  }

  /** Resolves with the round trip in ms. */
  expect(payload: Uint8Array): Promise<number> {
    const key = decodeLatin1(payload), since = performance.now(), result = defer<number>();
    this.#pending.push({ key, since, result });
    this.#counts.set(key, (this.#counts.get(key) ?? 0) + 1);
    this.#alarm.set(since + this.#timeout, since);
    return result.promise;
  }

  /** Returns whether the PONG is an answer. It answers earlier pings too (RFC 6455, 5.5.3). */
  answer(pong: Uint8Array): boolean {
    const answered = decodeLatin1(pong);
    if (!this.#counts.has(answered)) return false;
    while (true) {
      const { key, since, result } = this.#shift();
      result.resolve(performance.now() - since);
      if (key === answered) return true;
    }
  }

  /** Rejects the pings whose time is up. */
  ring(now: number): void {
    for (let ping; (ping = this.#pending.first) !== undefined;) {
      const deadline = ping.since + this.#timeout;
      if (now < deadline) return this.#alarm.set(deadline, now);
      const hint = this.#inbox.full ? "; it may be behind data that nobody has read" : "";
      const message = `The ping timed out: no PONG with its payload came in ${this.#timeout} ms`;
      rejectQuietly(this.#shift().result, new WsError("timeout", message + hint));
    }
  }

  fail(error: unknown): void {
    while (this.#pending.length > 0) rejectQuietly(this.#shift().result, error);
  }

  #shift(): Ping {
    const ping = this.#pending.shift(), others = this.#counts.get(ping.key)! - 1;
    if (others === 0) this.#counts.delete(ping.key);
    else this.#counts.set(ping.key, others);
    if (this.#pending.length === 0) this.#alarm.clear();
    return ping;
  }
}
