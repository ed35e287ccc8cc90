import { decodeLatin1 } from "../internal/latin1.ts";
import { defer, type Deferred, rejectQuietly } from "../internal/promises.ts";
import { Queue } from "../internal/queue.ts";

/** The calls of `ping()` that await their PONG. */
export class Pings {
  readonly #pending = new Queue<{ key: string; since: number; result: Deferred<number> }>();
  /** How many of them have each payload. */
  readonly #counts = new Map<string, number>();
  #serial = 0;

  /** A payload that no other ping of this connection has. */
  uniquePayload(): string {
    return `wsmeta ${++this.#serial}`;
  }

  /** Resolves with the round trip in ms. */
  expect(payload: Uint8Array): Promise<number> {
    const key = decodeLatin1(payload), result = defer<number>();
    this.#pending.push({ key, since: performance.now(), result });
    this.#counts.set(key, (this.#counts.get(key) ?? 0) + 1);
    return result.promise;
  }

  /** Returns whether the PONG is an answer. It answers earlier pings too (RFC 6455, 5.5.3). */
  answer(pong: Uint8Array): boolean {
    const answered = decodeLatin1(pong);
    if (!this.#counts.has(answered)) return false;
    while (true) {
      const { key, since, result } = this.#pending.shift(), others = this.#counts.get(key)! - 1;
      if (others === 0) this.#counts.delete(key);
      else this.#counts.set(key, others);
      result.resolve(performance.now() - since);
      if (key === answered) return true;
    }
  }

  fail(error: unknown): void {
    this.#counts.clear();
    while (this.#pending.length > 0) rejectQuietly(this.#pending.shift().result, error);
  }
}
