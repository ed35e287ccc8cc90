import { WsError } from "../internal/error.ts";
import { PING } from "../frame/meta.ts";
import { controlFrame, type Piece } from "../frame/sequencer.ts";
import { decodeLatin1, encodeLatin1 } from "../internal/latin1.ts";
import { Timer } from "../internal/timer.ts";

export interface KeepAliveEvents {
  /** Whether we are not listening, so that silence says nothing of the peer. */
  deaf(): boolean;
  probe(ping: Piece): void;
  expired(error: WsError): void;
}

const PROBE_TEXT = "wsmeta keep-alive";
const PROBE = controlFrame(PING, encodeLatin1(PROBE_TEXT));

/** Pings a silent peer, and gives up on one that stays silent. */
export class KeepAlive {
  readonly #interval: number;
  readonly #timeout: number;
  readonly #events: KeepAliveEvents;
  readonly #timer = new Timer();
  #lastLife = performance.now();
  #aliveSinceProbe = true;

  constructor(
    { interval, timeout }: { interval: number; timeout: number },
    events: KeepAliveEvents,
  ) {
    this.#interval = interval;
    this.#timeout = timeout;
    this.#events = events;
    this.#timer.set(interval, () => this.#check());
  }

  static isAnswer(pong: Uint8Array): boolean {
    return decodeLatin1(pong) === PROBE_TEXT;
  }

  /** Notes a sign of life. It runs on each read, so it mostly leaves the timer alone. */
  alive(): void {
    this.#lastLife = performance.now();
    if (this.#aliveSinceProbe) return;
    this.#aliveSinceProbe = true;
    this.#timer.set(this.#interval, () => this.#check());
  }

  stop(): void {
    this.#aliveSinceProbe = true;
    this.#timer.clear();
  }

  #check(): void {
    if (this.#events.deaf()) this.#lastLife = performance.now();
    const left = this.#lastLife + this.#interval - performance.now();
    if (left >= 1 || this.#events.deaf()) return this.#timer.set(left, () => this.#check());
    this.#aliveSinceProbe = false;
    // After a stall of the event loop, timers can run before the read that holds the answer.
    this.#timer.set(this.#timeout, () => this.#timer.set(1, () => this.#expire()));
    this.#events.probe(PROBE);
  }

  #expire(): void {
    const message = `The connection timed out: the peer was silent for ${this.#interval} ms, ` +
      `and for ${this.#timeout} ms after a keep-alive ping`;
    this.#events.expired(new WsError("timeout", message));
  }
}
