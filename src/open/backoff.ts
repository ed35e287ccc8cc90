// Whether to connect again, and how long to wait first. No I/O.

import { checkDuration, checkInteger } from "../internal/check.ts";
import { WsError } from "../internal/error.ts";
import { isMisuse } from "../internal/misuse.ts";
import { TunnelRefusal } from "../proxy/tunnel.ts";

/** Request Timeout, Too Early and Too Many Requests: the same request may pass later. */
const PASSING_4XX = [408, 425, 429];

type Options = Partial<Record<"minDelay" | "maxDelay" | "stableAfter" | "maxAttempts", number>>;

/** Counts failures in a row, and turns them into waits. */
export class Backoff {
  readonly #minDelay: number;
  readonly #maxDelay: number;
  readonly #maxAttempts: number;
  readonly #stableAfter: number;
  #failures = 0;
  #retries = 0;

  constructor({ minDelay, maxDelay, stableAfter, maxAttempts = Infinity }: Options) {
    this.#minDelay = checkDuration("minDelay", minDelay, 500);
    this.#maxDelay = checkDuration("maxDelay", maxDelay, 30000);
    this.#stableAfter = checkDuration("stableAfter", stableAfter, this.#maxDelay, "0 ms or more");
    this.#maxAttempts = maxAttempts === Infinity
      ? maxAttempts
      : checkInteger("maxAttempts", maxAttempts, 1, Number.MAX_SAFE_INTEGER);
  }

  /**
   * Counts an attempt by the ms that its connection lasted, if it had one, and its `error`, if any.
   * Returns the retry that follows, or null after `maxAttempts` failures in a row.
   */
  next(lasted: number | null, error: unknown): { attempt: number; delay: number } | null {
    if (lasted !== null && lasted >= this.#stableAfter) this.#failures = this.#retries = 0;
    else if (++this.#failures >= this.#maxAttempts) return null;
    const longest = Math.min(this.#minDelay * 2 ** this.#failures, this.#maxDelay);
    const random = Math.min(Math.ceil(longest * (1 - Math.random() / 2)), longest);
    return { attempt: ++this.#retries, delay: Math.max(random, retryAfter(error)) };
  }
}

/** Whether opening would fail in the same way, however often it was tried. */
export function isPermanent(error: unknown): boolean {
  const status = answerOf(error)?.status ?? 0;
  return isMisuse(error) || status >= 400 && status < 500 && !PASSING_4XX.includes(status);
}

/** The HTTP answer that refused us, from the server or from a proxy. */
function answerOf(error: unknown): { status: number; headers: Headers } | undefined {
  if (!(error instanceof WsError)) return undefined;
  return error.cause instanceof TunnelRefusal ? error.cause : error.response;
}

/** The ms that an answer asks us to wait (RFC 9110, section 10.2.3), or 0. */
function retryAfter(error: unknown): number {
  const headers = answerOf(error)?.headers, value = headers?.get("retry-after") ?? "";
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  // A date is on the server's clock, which ours may be far from.
  return parseDate(value) - (parseDate(headers?.get("date") ?? "") || Date.now()) || 0;
}

/** NaN for anything but an HTTP date. Its oldest form names no zone, and means GMT too. */
function parseDate(text: string): number {
  return /^[A-Z][a-z]+,? .*\d\d:\d\d:\d\d/.test(text)
    ? Date.parse(text.replace(/( GMT)?$/, " GMT"))
    : NaN;
}
