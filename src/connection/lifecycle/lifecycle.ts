import { type CloseInfo, closeReply, decodeClose, encodeClose } from "../../frame/close.ts";
import { WsError } from "../../internal/error.ts";
import type { Failure } from "../../internal/promises.ts";
import { Deadlines, type Facts, type Times } from "./deadlines.ts";
import { cannotSend, lost } from "./errors.ts";
import type { Action, Condition, Event, Input, Output } from "./transitions.ts";
import { ALSO_FITS, TRANSITIONS } from "./transitions.ts";

/**
 * Decides how a connection ends, by the table in transitions.ts. It has no I/O, promise or timer:
 * an event and the time go in, and actions and the next deadline come out.
 */
export class Lifecycle {
  readonly #role: "client" | "server";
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
  fallback: Failure | null = null;

  constructor(role: "client" | "server", times: Times, facts: Facts, now: number) {
    this.#role = role;
    this.#facts = facts;
    this.deadlines = new Deadlines(this, times, facts, now);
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
    const failure = this.failure ?? (this.output === "broken" ? this.fallback : null);
    return failure === null ? cannotSend(this.peerClose?.code) : failure.error;
  }

  handle(event: Event, now: number): readonly Action[] {
    const { input, output } = this;
    if (output === "over") return [];
    const row = TRANSITIONS.find((row) =>
      (row[0] === event.name || row[0] === ALSO_FITS[event.name]) &&
      (row[1] === input || row[1] === "any") && (row[2] === output || row[2] === "any") &&
      (row[3] === "" || this.#holds(row[3]))
    );
    if (row === undefined) return [];
    const [, , , , nextInput, nextOutput, ...actions] = row;
    // Once both CLOSE frames have passed, or a failure's has left, only an abort can change the outcome.
    if (input === "open" || output !== "closed" || this.failure !== null) this.#record(event);
    this.input = nextInput || input;
    this.output = nextOutput || output;
    this.mayDecode = this.input === "open" && this.output !== "over";
    this.maySend = this.output === "open" || this.output === "closeDue";
    this.deadlines.onTransition(this.output !== output, now);
    return actions;
  }

  /** Acts on a deadline that has come. */
  tick(now: number): readonly Action[] {
    const due = this.output === "over" ? null : this.deadlines.expire(now);
    if (due === null) return [];
    return typeof due === "string" ? [due] : this.handle(due, now);
  }

  /** Notes what an event says about the outcome. */
  #record(event: Event): void {
    switch (event.name) {
      case "close":
        this.closePayload ??= event.payload;
        break;
      case "peerClosed":
        this.peerClose = decodeClose(event.payload);
        this.closePayload ??= closeReply(event.payload);
        break;
      case "fail":
      case "violated":
        if (this.failure !== null) break;
        this.failure = { error: event.error };
        this.closePayload = encodeClose(event.code ?? 1011);
        break;
      case "abort":
        this.failure = { error: event.error };
        break;
      case "targetEnded":
        this.fallback = event.failure;
        break;
      case "writeFailed":
        this.fallback = { error: lost(event.cause, null, this.deadlines.afterFirstPing) };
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
    const error = this.fallback!.error as Error;
    error.message = lost(error.cause ?? error, position, afterFirstPing).message;
    return error;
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
