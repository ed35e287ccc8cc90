import { type CloseInfo, closeReply, decodeClose, encodeClose } from "../../frame/close.ts";
import { WsError } from "../../internal/error.ts";
import type { Failure } from "../../internal/promises.ts";
import { Deadlines, type Facts, type Timeout, type Times, type Wait } from "./deadlines.ts";
import { blocked, cannotSend, closeTimedOut, idle, lost, silent } from "./errors.ts";
import {
  type Action,
  type Condition,
  type Input,
  type Output,
  TRANSITIONS,
} from "./transitions.ts";

export type Event =
  | { name: "close" | "peerClosed"; payload: Uint8Array }
  | { name: "fail" | "violated" | "idle"; error: unknown; code?: number }
  | { name: "abort" | "timedOut"; error: unknown }
  | { name: "inputEnded" | "writeFailed"; cause: unknown }
  /** `failure` is how to end, if the pipe into `writable` does not say. */
  | { name: "targetEnded"; failure: Failure | null }
  | { name: "caughtUp" | "closeWritten" | "graceOver" };

/**
 * Decides how a connection ends, by the table in transitions.ts. It has no I/O, promise or timer:
 * an event and the time go in, and actions and the next deadline come out.
 */
export class Lifecycle {
  readonly #role: "client" | "server";
  readonly #times: Times;
  readonly #facts: Facts;
  /** Takes the news of progress, which changes no phase, and gives the next deadline. */
  readonly deadlines: Deadlines;

  input: Input = "open";
  output: Output = "open";
  /** What those two mean for each read and each send. */
  mayDecode = true;
  maySend = true;
  /** The payload of our CLOSE, once one is called for. */
  closePayload: Uint8Array | null = null;
  peerClose: CloseInfo | null = null;
  /** What `closed` rejects with. The first failure counts. */
  failure: Failure | null = null;
  /** A failure that becomes the outcome only if nothing better comes. */
  #fallback: Failure | null = null;

  constructor(role: "client" | "server", times: Times, facts: Facts, now: number) {
    this.#role = role;
    this.#times = times;
    this.#facts = facts;
    this.deadlines = new Deadlines(times, facts, now);
  }

  /** Whether a frame that is open may still be filled. Our CLOSE waits for that. */
  get mayFill(): boolean {
    return this.maySend || this.output === "closing" && this.failure === null;
  }

  /** What readers get after the last chunk, or null while that is open. */
  get ending(): Failure | "clean" | null {
    if (this.output === "over") return this.failure ?? "clean";
    return this.peerClose !== null && this.#holds("relaying") ? "clean" : null;
  }

  /** Why a send fails now. */
  sendError(): unknown {
    const failure = this.failure ?? (this.output === "broken" ? this.#fallback : null);
    return failure === null ? cannotSend(this.peerClose?.code) : failure.error;
  }

  handle(event: Event, now: number): readonly Action[] {
    const { input, output } = this;
    const row = output === "over"
      ? undefined
      : TRANSITIONS.find((row) =>
        row[0] === event.name && (row[1] === input || row[1] === "any") &&
        (row[2] === output || row[2] === "any") && (row[3] === "" || this.#holds(row[3]))
      );
    if (row === undefined) return [];
    const [, , , , nextInput, nextOutput, ...actions] = row;
    // Once both CLOSE frames have passed, or a failure's has left, only an abort can change the outcome.
    if (input === "open" || output !== "closed" || this.failure !== null) this.#record(event);
    this.input = nextInput || input;
    this.output = nextOutput || output;
    this.mayDecode = this.input === "open" && this.output !== "over";
    this.maySend = this.output === "open" || this.output === "closeDue";
    const wait = this.#wait();
    if (this.output !== output || wait !== this.deadlines.wait) {
      this.deadlines.begin(wait, this.failure !== null, now);
    }
    return actions;
  }

  /** Acts on a deadline that has come. */
  tick(now: number): readonly Action[] {
    const expiry = this.output === "over" ? null : this.deadlines.expire(now);
    switch (expiry) {
      case null:
        return [];
      case "graceOver": {
        const failure = this.#fallback;
        return this.handle(failure === null ? { name: expiry } : { name: "fail", ...failure }, now);
      }
      case "idle":
        return this.handle({ name: expiry, error: idle(this.#times), code: 1001 }, now);
      case "silent":
      case "blocked":
      case "late":
        return this.handle({ name: "timedOut", error: this.#timeoutError(expiry, now) }, now);
      default:
        return [expiry];
    }
  }

  /** Notes what an event says about the outcome. */
  #record(event: Event): void {
    switch (event.name) {
      case "close":
        this.closePayload ??= event.payload;
        break;
      case "graceOver":
        this.closePayload ??= encodeClose(1000);
        break;
      case "peerClosed":
        this.peerClose = decodeClose(event.payload);
        this.closePayload ??= closeReply(event.payload);
        break;
      case "fail":
      case "violated":
      case "idle":
        if (this.failure !== null) break;
        this.failure = { error: event.error };
        this.closePayload = encodeClose(event.code ?? 1011);
        break;
      case "abort":
        this.failure = { error: event.error };
        break;
      case "targetEnded":
        this.#fallback = event.failure;
        break;
      case "writeFailed":
        this.#fallback = { error: lost(event.cause, null, this.deadlines.afterFirstPing) };
        break;
      case "inputEnded":
        if (this.input === "open") this.failure = { error: this.#lost(event.cause) };
        break;
      case "timedOut":
        // After the peer's CLOSE, we have all that it meant to say.
        if (this.input === "open") this.failure = { error: event.error };
    }
  }

  /** One loss has one error. If a write met it first, its error only learns where the input stops. */
  #lost(cause: unknown): unknown {
    const position = this.#facts.inbox.decoder.position(), { afterFirstPing } = this.deadlines;
    if (this.output !== "broken" || cause instanceof WsError) {
      return lost(cause, position, afterFirstPing);
    }
    const error = this.#fallback!.error as Error;
    error.message = lost(error.cause ?? error, position, afterFirstPing).message;
    return error;
  }

  #timeoutError(expiry: Timeout, now: number): unknown {
    const underWay = this.deadlines.underWay(now);
    if (expiry === "silent") return silent(this.#times, underWay);
    if (expiry === "blocked") {
      return blocked(this.#times, this.#facts.inbox.readers.state === "attached");
    }
    if (this.output === "broken") return this.#lost(undefined);
    const sent = this.output === "closed";
    return closeTimedOut(this.#times, this.deadlines.closeLimit(), sent, underWay);
  }

  #wait(): Wait {
    const { input, output } = this;
    if (output === "open") return "life";
    if (output === "broken") return "rest";
    if (output === "closeDue") return input === "open" ? "pipe" : "grace";
    if (input === "open") return "close";
    if (output === "closed") return "hangUp";
    return this.failure === null ? "close" : "failureClose";
  }

  #holds(condition: Condition): boolean {
    const { sender, relay } = this.#facts, failed = this.failure !== null;
    switch (condition) {
      case "failed":
        return failed;
      case "client":
        return this.#role === "client";
      case "relaying":
        return relay.active && !failed;
      case "midUpload":
        return sender.inFrame && sender.uploading;
      case "midFrame":
        return sender.inFrame && !failed;
    }
  }
}
