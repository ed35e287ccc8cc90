// @ts-nocheck: tests have no types
// A random user of one connection. It keeps a record of what it did and was told.

import { Reading } from "./reading.ts";
import { Sending } from "./sending.ts";
import { describe } from "../world.ts";

export class Program {
  #world;
  #plan;
  #ws;
  #controller;

  /** When it first closed, in any way, and the codes that it gave. */
  closedAt = Infinity;
  codes = [];
  cancelled = false;
  abortedAt = Infinity;
  /** The first failure that it caused, as { cause, at, bytesRead, closeLeft }. */
  failure = null;
  /** The errors of its own making. */
  errors = [];
  /** Each disposal and cancel, as { how, from, to }. */
  leavings = [];
  reading = null;

  /** `link` is the connection with its tap and peer. `controller` has the `signal` option's. */
  constructor(world, plan, link, controller) {
    this.#world = world;
    this.#plan = plan;
    this.#ws = link.ws;
    this.#controller = controller;
    this.tap = link.tap;
    /** Resolves when it handles what it has not awaited. By then a rejection has been reported. */
    this.heeds = plan.heedless ? link.tap.released.then(() => world.sleep(0)) : undefined;
    this.sending = new Sending(world, this, plan, link.ws, link.tap.wire.receipt.transcript);
    if (plan.reading) this.reading = new Reading(world, this, plan.reading, link.peer.transcript);
  }

  /** Whether it has done nothing yet to end the connection. */
  get open() {
    return this.closedAt === Infinity && this.abortedAt === Infinity && this.failure === null;
  }

  async run() {
    const { ending } = this.#plan;
    this.reading?.run(this.#ws);
    const steps = this.sending.run();
    if (ending === null) return;
    if (ending.afterSteps) await steps;
    if (ending.wait > 0 || !ending.afterSteps) await this.#world.sleep(ending.wait);
    this.#end(ending);
  }

  #end({ how, code }) {
    const ws = this.#ws, world = this.#world, { writer } = this.sending;
    switch (how) {
      case "close":
        return this.close(code);
      case "closeWritable":
        this.#closes("closes writable", 1000);
        return world.watch("writer.close", writer.close());
      case "abortWritable":
        // A stream that has errored does not pass an abort on.
        if (writer.desiredSize === null) return;
        return world.watch("writer.abort", writer.abort(this.fail("writable")));
      case "abort":
      case "signal": {
        world.log(`the program aborts, by ${how}`);
        this.abortedAt = world.now;
        const reason = this.newError("an abort");
        return how === "abort" ? ws.abort(reason) : this.#controller.abort(reason);
      }
      case "cancel":
        if (this.reading?.cancel) return this.leave(how, this.reading.cancel);
        if (!ws.readable.locked) return this.leave(how, () => ws.readable.cancel());
    }
    return this.leave("disposal", () => ws[Symbol.asyncDispose]());
  }

  close(code) {
    this.#closes(`calls close(${code})`, code);
    return this.#world.watch("close", this.#ws.close(code));
  }

  /** Closes by disposal or by cancelling, which `call` does. */
  async leave(how, call) {
    const world = this.#world, leaving = { how, from: world.now, to: Infinity };
    this.#closes(`leaves by ${how}`, 1000);
    this.cancelled ||= how === "cancel";
    this.leavings.push(leaving);
    const outcome = await world.watch(how, call());
    leaving.to = world.now;
    world.log(`${how} ${describe(outcome)}`);
    if (how === "disposal") world.check(outcome.ok, "disposal rejected");
  }

  /** Notes that it makes the connection fail, and returns an error for that. */
  fail(cause) {
    const { bytesRead, wire, open } = this.tap, at = this.#world.now;
    this.#world.log(`the program fails, by its ${cause}`);
    if (open) this.failure ??= { cause, at, bytesRead, closeLeft: wire.close !== null };
    return this.newError(`a failure of its ${cause}`);
  }

  newError(message) {
    this.errors.push(new Error(message));
    return this.errors.at(-1);
  }

  #closes(how, code) {
    this.#world.log(`the program ${how}`);
    this.#world.moved();
    this.closedAt = Math.min(this.closedAt, this.#world.now);
    this.codes.push(code);
  }
}
