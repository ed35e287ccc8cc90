// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess } from "@std/assert";
import { getEventListeners } from "node:events";
import { connect, reconnect } from "../../mod.ts";
import { closedPort } from "../support/servers.ts";
import { sleep } from "../support/util.ts";
import { kibibytes, liveMemory } from "../support/memory.ts";
import { checkFileLimit, program } from "./processes.ts";

const ENDINGS = 10_000, WARM_UP = 2000, SAMPLE = 1000, CLIENTS = 1000, WINDOW_MS = 50;

/** Each kind of ending, how `onRetry` must see it, and the deadline that finds it. */
const KINDS = [
  ["clean", /^1000$/],
  ["reset", /^closed: .*reset/i],
  ["silent", /^timeout: .*keep-alive/, { keepAlive: 5 }],
  ["stalled", /^timeout: .*idleTimeout/, { idleTimeout: 10 }],
  ["refused", /^connect: .*refused/],
  ["unavailable", /^handshake: .*503/],
  ["unanswered", /^timeout: .*timed out after 10 ms/, { openTimeout: 10 }],
  ["cut", /^closed: .*inside a frame/],
];

async function answerTicks(ws) {
  for await (const _tick of ws.messages()) await ws.send("seen");
}

/** One client goes through all endings in turn, and must not grow. */
async function endings() {
  await using server = program("ending_server");
  const port = await server.answer(), nobody = closedPort();
  const controller = new AbortController(), { signal } = controller;
  const samples = [], started = performance.now();
  let count = 0;

  function open(attempt) {
    const [name, , deadline] = KINDS[count % KINDS.length];
    const url = `ws://127.0.0.1:${name === "refused" ? nobody : port}/${name}`;
    return connect(url, { ...attempt, ...deadline, proxy: false });
  }

  async function onRetry({ error, close }) {
    const [name, expected] = KINDS[count++ % KINDS.length];
    const seen = error === undefined ? `${close.code}` : `${error.kind}: ${error.message}`;
    assert(expected.test(seen), `ending ${count}, ${name}, was ${seen}`);
    if (count >= WARM_UP && count % SAMPLE === 0) {
      samples.push({
        live: await liveMemory(),
        descriptors: [...Deno.readDirSync("/proc/self/fd")].length,
        listeners: getEventListeners(signal, "abort").length,
      });
    }
    if (count === ENDINGS) controller.abort();
  }

  await reconnect(open, answerTicks, { signal, minDelay: 1, maxDelay: 1, onRetry })
    .catch((error) => error === signal.reason || Promise.reject(error));
  const [live, descriptors, listeners] = ["live", "descriptors", "listeners"]
    .map((key) => samples.map((sample) => sample[key]));
  const range = (values) => `${Math.min(...values)} to ${Math.max(...values)}`;
  console.log(
    `${count} endings of ${KINDS.length} kinds in ${
      Math.round((performance.now() - started) / 1000)
    } s. From the ${WARM_UP}th on: live memory ${kibibytes(live[0])} to ${
      kibibytes(live.at(-1))
    }, ${range(descriptors)} descriptors, ${range(listeners)} listeners on the signal`,
  );
  // One small object kept for each ending would exceed this.
  assertLess(live.at(-1) - live[0], 48 * (ENDINGS - WARM_UP), "live memory grew");
  assertEquals([new Set(descriptors).size, new Set(listeners)], [1, new Set([1])]);
  assertEquals(getEventListeners(signal, "abort"), []);
}

async function allArrivals(server) {
  for (let tries = 0; tries < 900; tries++) {
    const times = await server.ask("arrivals");
    if (times.length >= CLIENTS) return times;
    await sleep(100);
  }
  throw new Error("not all clients came");
}

/** Clients with the default waits lose their server at one moment. */
async function restart() {
  await checkFileLimit(CLIENTS);
  await using stack = new AsyncDisposableStack();
  const first = stack.use(program("ending_server")), port = await first.answer();
  const open = (attempt) => connect(`ws://127.0.0.1:${port}/stay`, { ...attempt, proxy: false });
  for (let client = 0; client < CLIENTS; client++) {
    const controller = new AbortController();
    const running = reconnect(open, answerTicks, { signal: controller.signal });
    stack.defer(() => {
      controller.abort();
      return running.catch((error) => assertEquals(error, controller.signal.reason));
    });
  }
  await allArrivals(first);
  await first[Symbol.asyncDispose]();
  const ended = Date.now(), second = stack.use(program("ending_server", `${port}`));
  await second.answer();

  const times = await allArrivals(second);
  const peak = Math.max(
    ...times.map((start) => times.filter((t) => t >= start && t < start + WINDOW_MS).length),
  );
  console.log(
    `${times.length} clients came back from ${times[0] - ended} to ${times.at(-1) - ended} ms ` +
      `after their server ended, at most ${peak} in any ${WINDOW_MS} ms`,
  );
  assertEquals(times.length, CLIENTS);
  assertLess(peak, CLIENTS / 3, "they came back at once");
}

export async function reconnecting() {
  await restart();
  await endings();
}
