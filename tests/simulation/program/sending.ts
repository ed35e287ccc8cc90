// @ts-nocheck: tests have no types
// The program's sending half: the steps of its plan, and its reader's answers.

import { WsFlag } from "../../../mod.ts";
import { bytesOf, compose, textOf } from "../transcript.ts";
import { describe } from "../world.ts";

const typeOf = ({ text }) => text ? WsFlag.TEXT : WsFlag.BINARY;

export class Sending {
  #world;
  #program;
  #plan;
  #ws;
  #transcript;
  #answered = 0;
  /** Whether a message takes several calls, so that no other may come between. */
  #midMessage = false;

  writer = null;
  /** The calls that were rejected, as { at, error, open, answer }. */
  refusals = [];
  /** Each `ping()` as { from, to, ok, error }. */
  pings = [];
  /** Each upload as { from, to, waits }, where `waits` are the times that its source took. */
  uploads = [];

  constructor(world, program, plan, ws, transcript) {
    this.#world = world;
    this.#program = program;
    this.#plan = plan;
    this.#ws = ws;
    this.#transcript = transcript;
    if (plan.writable) this.writer = ws.writable.getWriter();
  }

  get hasAnswers() {
    return this.#answered < this.#plan.answers?.count;
  }

  async run() {
    for (const step of this.#plan.steps) {
      const { kind, count = 1, size } = step;
      if (size !== undefined) this.#world.log(`the program: ${kind}, ${count} x ${size} bytes`);
      const done = this[kind](step);
      if (step.awaited !== false || this.writer !== null) await done;
    }
  }

  async answer() {
    const { size, awaited } = this.#plan.answers;
    if (this.#midMessage) return;
    this.#answered++;
    const message = compose(this.#transcript, false, size);
    const sent = this.#last(message, this.#ws.send(bytesOf(message)), awaited, true);
    if (awaited) await sent;
  }

  // The steps.

  async send({ text, size, count, awaited }) {
    for (let i = 0; i < count; i++) {
      const message = compose(this.#transcript, text, size);
      // A copy, since it is ours to overwrite once the send has resolved.
      const data = text ? textOf(message) : bytesOf(message).slice();
      if (this.writer !== null) {
        this.#midMessage = true;
        message.owed = (await this.#world.watch("write", this.writer.write(data))).ok;
        this.#midMessage = !message.owed;
        if (!message.owed) return;
      } else {
        const sent = this.#last(message, this.#ws.send(data), awaited);
        if (!awaited) continue;
        if (!(await sent).ok) return;
      }
      if (!text) data.fill(0);
    }
  }

  blob({ size, awaited }) {
    const message = compose(this.#transcript, false, size);
    const sent = this.#last(message, this.#ws.send(new Blob([bytesOf(message)])), awaited);
    this.#noteUpload(sent, []);
    return sent;
  }

  fragments(step) {
    return this.#inThree(step, (last) => ({ flags: typeOf(step) | (last ? 0 : WsFlag.CONT) }));
  }

  parts(step) {
    const flags = typeOf(step) | WsFlag.OFFSET;
    return this.#inThree(step, (_, first) => first ? { flags, fragsize: step.size } : { flags });
  }

  async #inThree({ text, size, pause }, options) {
    const message = compose(this.#transcript, text, size), third = Math.floor(size / 3);
    this.#midMessage = true;
    for (let i = 0; i < 3; i++) {
      const part = bytesOf(message).subarray(i * third, i === 2 ? size : (i + 1) * third);
      const sent = this.#ws.send(part, options(i === 2, i === 0));
      const { ok } = await (i === 2 ? this.#last(message, sent, true) : this.#call(sent, true));
      if (!ok) return;
      if (i < 2 && pause > 0) await this.#world.sleep(pause);
    }
    this.#midMessage = false;
  }

  async upload({ text, size, sized, chunks, pause, fault }) {
    const world = this.#world, program = this.#program, controller = new AbortController();
    const message = compose(this.#transcript, text, size), step = Math.ceil(size / chunks);
    const waits = [];
    let given = 0, pulls = 0, over = false;
    // Before its first byte, an upload can fail and leave the connection open.
    const failure = () => {
      over = true;
      message.owed = false;
      message.withdrawn = given === 0;
      return given === 0 ? program.newError("an upload's early end") : program.fail("source");
    };
    const source = new ReadableStream({
      async pull(stream) {
        const how = pulls++ === fault?.chunk ? fault.how : null;
        const wait = { from: world.now, to: Infinity };
        waits.push(wait);
        if (how === "stall") await new Promise(() => {});
        if (pause > 0) await world.sleep(pause);
        wait.to = world.now;
        if (over) return;
        if (how === "error") return stream.error(failure());
        if (how === "short" && sized && given < size) program.fail("length");
        else if (given < size) {
          const chunk = bytesOf(message).subarray(given, given + step);
          given += chunk.length;
          return stream.enqueue(chunk);
        }
        over = true;
        stream.close();
      },
      cancel: () => void (over = true),
    }, { highWaterMark: 0 });
    const options = { flags: typeOf(message), length: sized ? size : undefined };
    if (fault?.how === "signal") {
      options.signal = controller.signal;
      world.sleep(fault.wait).then(() => over || controller.abort(failure()));
    }
    const sent = this.#last(message, this.#ws.sendStream(source, options), true);
    this.#noteUpload(sent, waits);
    const outcome = await sent;
    world.log(`sendStream ${describe(outcome)}`);
    world.check(over, "sendStream settled, and its source was neither read out nor cancelled");
  }

  async ping() {
    const world = this.#world, ping = { from: world.now, to: Infinity };
    this.pings.push(ping);
    const outcome = await world.watch("ping", this.#ws.ping());
    Object.assign(ping, outcome, { to: world.now });
    world.log(`the ping of ${ping.from} ms ${describe(outcome)}`);
  }

  async flush() {
    const earlier = new Set(this.#transcript.filter((message) => message.owed));
    if (!(await this.#world.watch("flush", this.#ws.flush())).ok) return;
    const { receipt } = this.#program.tap.wire;
    const missing = receipt.missing((message) => message.owed && earlier.has(message));
    this.#world.check(missing === -1, `flush resolved before message ${missing} was written`);
  }

  wait({ ms }) {
    return this.#world.sleep(ms);
  }

  compute() {
    this.#world.compute(15);
  }

  /** Follows the call that ends a message. The peer is owed the message if that resolves. */
  async #last(message, promise, awaited, answer) {
    const outcome = await this.#call(promise, awaited, answer);
    message.owed = outcome.ok;
    return outcome;
  }

  async #call(promise, awaited, answer = false) {
    const program = this.#program, at = this.#world.now, { open } = program;
    if (!awaited) await program.heeds;
    const outcome = await this.#world.watch("send", promise);
    if (!outcome.ok) this.refusals.push({ at, error: outcome.error, open, answer });
    return outcome;
  }

  #noteUpload(sent, waits) {
    const upload = { from: this.#world.now, to: Infinity, waits };
    this.uploads.push(upload);
    sent.then(() => upload.to = this.#world.now);
  }
}
