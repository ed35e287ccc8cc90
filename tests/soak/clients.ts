// @ts-nocheck: tests have no types
// A process of the soak's clients. Each line of input names a step, and gives its argument.

import { assert, assertEquals } from "@std/assert";
import { equals } from "@std/bytes";
import { connect } from "../../mod.ts";
import { pattern } from "../support/frames.ts";
import { answerLines } from "../support/programs/answer_lines.mjs";
import { sleep } from "../support/util.ts";
import { news, now } from "./news.ts";

const [url, count] = [Deno.args[0], Number(Deno.args[1])];
const clients = [];
let followed = 0;

/** Calls `step` with each client's number, fifty at a time. */
async function forAll(step) {
  let next = 0;
  await Promise.all(Array.from({ length: 50 }, async () => {
    while (next < count) await step(next++);
  }));
  return count;
}

function echo(id, message) {
  clients[id].send(message);
  return clients[id].nextMessage();
}

const STEPS = {
  open: () => forAll(async (id) => clients[id] = await connect(url, { proxy: false })),

  /** Each connection gets busy once, to show that it shrinks again. */
  burst(size) {
    const large = pattern(size + count);
    return forAll(async (id) => {
      const message = large.subarray(id, id + size);
      assert(equals(await echo(id, message), message), `the large echo of client ${id} differs`);
    });
  },

  /** Sends on a schedule, not when the last answer came, so that a stall hides no slow echo. */
  async time({ echoes, perSecond }) {
    const start = performance.now(), times = [];
    for (let index = 0; index < echoes; index++) {
      const wait = start + index * 1000 / perSecond - performance.now();
      if (wait > 0) await sleep(wait);
      const message = `echo ${index} of process ${Deno.pid}`.padEnd(64), sent = performance.now();
      times.push(
        echo(index % count, message).then((answer) => {
          assertEquals(answer, message);
          return performance.now() - sent;
        }),
      );
    }
    return await Promise.all(times);
  },

  /** Reads a room's next `messages` on each connection. Returns the time at which the last came. */
  async follow(messages) {
    const expected = Array.from({ length: messages }, () => news(followed++));
    await Promise.all(clients.map(async (ws, id) => {
      for (const message of expected) {
        if (await ws.nextMessage() !== message) throw new Error(`member ${id} missed ${message}`);
      }
    }));
    return now();
  },

  close: () => forAll(async (id) => assertEquals((await clients[id].close()).code, 1000)),
};

await answerLines("ready", ([step, argument]) => STEPS[step](argument));
