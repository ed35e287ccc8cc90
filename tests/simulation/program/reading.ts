// @ts-nocheck: tests have no types
// The program's receiving half: each way to read, at the pace of its plan.

import { WsFlag, wsMeta } from "../../../mod.ts";
import { Receipt } from "../transcript.ts";
import { describe } from "../world.ts";

const DATA = WsFlag.TEXT | WsFlag.BINARY;
const POLLING = ["recv", "nextMessage", "nextStream"];
const MAX_PAUSES = 80;
const buffer = new Uint8Array(65536);

/** Each reads until `r.stops`, and resolves with whether it came to a clean end instead. */
const WAYS = {
  async reader(ws, r) {
    const reader = ws.readable.getReader();
    r.cancel = () => reader.cancel();
    while (!r.stops) {
      const { done, value } = await reader.read();
      if (done) return true;
      await r.chunk(value);
    }
    if (r.quits) await r.program.leave("cancel", r.cancel);
    r.cancel = null;
    reader.releaseLock();
  },

  async iterator(ws, r) {
    const iterator = ws.readable.values({ preventCancel: !r.mayQuit });
    for (let next; !(next = await iterator.next()).done;) {
      await r.chunk(next.value);
      if (r.quits) return void await r.program.leave("cancel", () => iterator.return());
      if (r.stops && !r.mayQuit) return void await iterator.return();
    }
    return true;
  },

  async pipeTo(ws, r) {
    const controller = new AbortController();
    const write = async (chunk) => {
      await r.chunk(chunk);
      if (!r.quits || controller.signal.aborted) return;
      r.program.leave("cancel", () => piping.catch(() => {}));
      controller.abort();
    };
    const options = r.mayQuit ? { signal: controller.signal } : {};
    const piping = ws.readable.pipeTo(new WritableStream({ write }), options);
    await piping;
    return true;
  },

  async perform(ws, r) {
    await ws.perform((chunk) => {
      if (r.quits) throw r.program.fail("sink");
      return r.chunk(chunk);
    }, { reuseBuffer: r.plan.variant });
    return true;
  },

  async recv(ws, r) {
    const room = r.plan.variant ? buffer.subarray(0, 5000) : buffer;
    while (!r.stops) {
      const meta = await ws.recv(room);
      if (meta === null) return true;
      await r.chunk(room.subarray(0, meta.len), meta);
    }
  },

  async messages(ws, r) {
    for await (const message of ws.messages()) {
      await r.message(message);
      if (r.stops) return false;
    }
    return true;
  },

  async nextMessage(ws, r) {
    while (!r.stops) {
      const message = await r.impatiently((options) => ws.nextMessage(options));
      if (message === null) return true;
      await r.message(message);
    }
  },

  async streams(ws, r) {
    for await (const message of ws.streams()) {
      await r.body(message);
      if (r.stops) return false;
    }
    return true;
  },

  async nextStream(ws, r) {
    while (!r.stops) {
      const message = await r.impatiently((options) => ws.nextStream(options));
      if (message === null) return true;
      await r.body(message);
    }
  },
};

export class Reading {
  #world;
  #takes = 0;
  #aborts = 0;
  #until;
  #between = true;
  #leaves = false;
  #way = null;

  /** Whether it wants to end the connection in the manner of its way: by cancelling or throwing. */
  quits = false;
  /** Cancels `readable`, while a reader of ours has it locked. */
  cancel = null;
  /** The times when it was not asking for more, as { from, to, polling }. */
  pauses = [];
  startedAt = Infinity;
  stoppedAt = Infinity;
  /** How the input ended for it, as { ok, error }, or null if it did not read that far. */
  end = null;

  constructor(world, program, plan, transcript) {
    this.#world = world;
    this.program = program;
    this.plan = plan;
    this.receipt = new Receipt(world, "the reader", transcript);
  }

  get mayQuit() {
    return this.plan.event?.how === "quit";
  }

  get stops() {
    return this.quits || this.#leaves || this.#between && this.receipt.count >= this.#until;
  }

  /** Whether it waits for the connection now. */
  get asking() {
    const now = this.#world.now;
    return this.startedAt <= now && now < this.stoppedAt && this.pauses.at(-1)?.to !== Infinity;
  }

  /** Whether it held the connection at some time between `from` and `to`. */
  attached(from, to) {
    if (this.startedAt >= to || this.stoppedAt <= from) return false;
    return !this.pauses.some((pause) => pause.polling && pause.from <= from && pause.to >= to);
  }

  async run(ws) {
    const { start, ways, change } = this.plan, world = this.#world;
    if (start > 0) await world.sleep(start);
    this.startedAt = world.now;
    for (const [index, way] of ways.entries()) {
      world.log(`the program reads with ${way}`);
      this.#way = way;
      this.#until = index === 0 ? change : Infinity;
      const end = await world.watch(way, WAYS[way](ws, this));
      if (!end.ok || end.value) this.end = end;
      if (this.end !== null || this.quits || this.#leaves) break;
    }
    this.stoppedAt = world.now;
    const how = this.end === null ? "is left" : describe(this.end);
    world.log(`${this.#way} ${how}, after ${this.receipt.count} messages`);
  }

  chunk(bytes, { flags, endOfMessage } = wsMeta(bytes)) {
    if ((flags & DATA) === 0) return;
    this.receipt.take((flags & WsFlag.TEXT) !== 0, bytes, endOfMessage);
    return this.#took(endOfMessage);
  }

  message(data) {
    this.receipt.take(typeof data === "string", data, true);
    return this.#took(true);
  }

  async body({ length, body }) {
    const { receipt } = this, { count, current } = receipt;
    if (length !== null) this.#world.check(length === current?.size, "a stream's length is wrong");
    if (this.plan.variant && count % 3 === 1) {
      await body.cancel();
      receipt.skip();
      return this.#took(true);
    }
    for await (const chunk of body) await this.chunk(chunk);
    if (receipt.count === count) this.#world.check(false, "a body closed before its message's end");
  }

  /** Calls `next` with a signal that soon aborts, and again if it did. */
  async impatiently(next) {
    while (this.plan.variant && this.#aborts++ < 6) {
      const controller = new AbortController(), { signal } = controller;
      this.#world.sleep(7 ** (this.#aborts % 4)).then(() => controller.abort());
      try {
        return await next({ signal });
      } catch (error) {
        if (error !== signal.reason) throw error;
      }
    }
    return next();
  }

  /** Returns a promise if the program does something before it reads on. */
  #took(whole) {
    const { pace, event } = this.plan, takes = ++this.#takes;
    this.#between = whole;
    this.#world.moved();
    const pauses = pace !== null && takes % pace.every === 0 && this.pauses.length < MAX_PAUSES;
    const answers = whole && this.program.sending.hasAnswers;
    const how = takes === event?.after ? event.how : null;
    if (pauses || answers || how !== null) return this.#work(pauses ? pace.pause : 0, answers, how);
  }

  async #work(ms, answers, how) {
    const world = this.#world, { program } = this;
    const pause = { from: world.now, to: Infinity, polling: POLLING.includes(this.#way) };
    this.pauses.push(pause);
    if (ms > 0) await world.sleep(ms);
    if (answers) await program.sending.answer();
    if (how === "leave") this.#leaves = true;
    else if (how === "quit") this.quits = true;
    else if (how === "close") await program.close(1000);
    else if (how === "ping") await program.sending.ping();
    else if (how === "compute") world.compute(15);
    pause.to = world.now;
  }
}
