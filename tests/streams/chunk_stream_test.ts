// @ts-nocheck: tests have no types
// The same programs run on a ChunkStream and on the runtime's own ReadableStream, and must see the same.

import { assert, assertEquals } from "@std/assert";
import { ChunkFeed } from "../../src/streams/chunk_feed.ts";
import { ChunkStream } from "../../src/streams/chunk_stream.ts";
import { drain, sleep } from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";

/** Gives chunks 1 and 2 at once, 3 and 4 after 10 ms each, and then ends as `end` says. */
function origin(log, end, cancelFails) {
  const ready = [1, 2];
  const source = {
    wake() {},
    over: false,
    take: () => ready.length > 0 ? Uint8Array.of(ready.shift()) : null,
    putBack: ([byte]) => ready.unshift(byte),
    ending: () => source.over && ready.length === 0 ? end : null,
    cancel(reason) {
      log.push(["cancel", show(reason)]);
      return sleep(2).then(() => cancelFails && Promise.reject("cancel failed"));
    },
    released() {},
  };
  setTimeout(() => (ready.push(3), source.wake()), 10);
  setTimeout(() => (ready.push(4), source.wake()), 20);
  setTimeout(() => (source.over = true, source.wake()), 35);
  return source;
}

const KINDS = {
  ours(source) {
    const feed = new ChunkFeed(source, ChunkStream);
    source.wake = () => feed.wake();
    return feed.stream;
  },
  plain: (source) =>
    new ReadableStream({
      async pull(controller) {
        let chunk;
        while ((chunk = source.take()) === null && source.ending() === null) {
          await new Promise((resolve) => source.wake = resolve);
        }
        if (chunk !== null) controller.enqueue(chunk);
        else if (source.ending() === "clean") controller.close();
        else controller.error(source.ending().error);
      },
      cancel: source.cancel,
    }, { highWaterMark: 0 }),
};

const show = (value) => value instanceof Error ? value.name : value;
const outcome = (call) =>
  (async () => await call())().then((value) => ["ok", value], (error) => ["threw", show(error)]);

function sink(
  log,
  clock,
  { pause = 0, failAt, closeFails, abortFails, highWaterMark = 1, start } = {},
) {
  return new WritableStream({
    start,
    write([byte]) {
      log.push(["write", byte, clock.now - log.start]);
      if (byte === failAt) throw "sink failed";
      if (pause) return sleep(pause);
    },
    close: () => (log.push(["close"]), closeFails && Promise.reject("close failed")),
    abort: (
      reason,
    ) => (log.push(["abort", show(reason)]), abortFails && Promise.reject("abort failed")),
  }, { highWaterMark });
}

async function compare(clock, label, program, cancelFails = false) {
  for (const end of ["clean", { error: "source failed" }]) {
    const logs = [];
    for (const make of Object.values(KINDS)) {
      const log = Object.assign([], { start: clock.now }),
        stream = make(origin(log, end, cancelFails));
      log.push(await outcome(() => program(stream, log)), ["locked", stream.locked]);
      await sleep(100);
      logs.push([...log]);
    }
    assertEquals(logs[0], logs[1], `${label}, ending ${end.error ?? end}`);
  }
}

const stopAt = (ms) => {
  const stop = new AbortController();
  if (ms < 0) stop.abort("stopped");
  else setTimeout(() => stop.abort("stopped"), ms);
  return stop.signal;
};

const SINKS = [
  {},
  { pause: 7 },
  { pause: 7, highWaterMark: 3 },
  { pause: 17, highWaterMark: 9 },
  { failAt: 1 },
  { failAt: 3, pause: 3 },
  { failAt: 2, pause: 3, highWaterMark: 9 },
  { closeFails: true, abortFails: true },
  { start: (controller) => controller.error("dead") },
  { start: (controller) => void setTimeout(() => controller.error("died"), 15) },
  { start: () => sleep(13) },
];

for (const abortAt of [undefined, -1, 5, 16]) {
  virtualTest(
    `pipeTo behaves as the standard's for each option and sink, with an abort at ${abortAt}`,
    async (clock) => {
      for (let bits = 0; bits < 16; bits++) {
        const options = {
          preventClose: !!(bits & 1),
          preventAbort: !!(bits & 2),
          preventCancel: !!(bits & 4),
        };
        for (const [index, kind] of SINKS.entries()) {
          await compare(clock, `${JSON.stringify(options)}, sink ${index}`, async (stream, log) => {
            const destination = sink(log, clock, kind), signal = abortAt && stopAt(abortAt);
            const piping = stream.pipeTo(destination, { ...options, signal });
            assert(stream.locked && destination.locked && !log.some(([what]) => what === "write"));
            await piping.finally(() => {
              log.push(["destination", destination.locked]);
              // The standard lets a read that is pending at the abort bring one more chunk. Ours
              // withdraws it, so that the chunk is left for the next reader.
              const late = log.findIndex(([what, byte]) =>
                what === "write" && (byte - 2) * 10 > Math.max(abortAt, 0)
              );
              if (late !== -1 && !(stream instanceof ChunkStream)) log.splice(late, 1);
            });
          }, bits >= 8);
        }
      }
    },
  );
}

const bytes = async (iterable) => {
  const { items, error } = await drain(iterable);
  return [items.map(([byte]) => byte), error];
};

const PROGRAMS = {
  "a Response": async (stream) => [...await new Response(stream).bytes()],
  "tee": (stream) => Promise.all(stream.tee().map(bytes)),
  "pipeThrough": (stream) => bytes(stream.pipeThrough(new TransformStream())),
  "pipeThrough with an abort": (stream) =>
    bytes(stream.pipeThrough(new TransformStream(), { signal: stopAt(15) })),
  "a loop": bytes,
  "ReadableStream.from": (stream) => bytes(ReadableStream.from(stream)),
  async "a break"(stream) {
    for await (const _ of stream) break;
    return await stream.getReader().read();
  },
  async "a reader after half a loop"(stream) {
    for await (const _ of stream.values({ preventCancel: true })) break;
    const reader = stream.getReader(), { value } = await reader.read();
    reader.releaseLock();
    return [value, await bytes(stream)];
  },
  async "a Response after half a loop"(stream) {
    for await (const _ of stream.values({ preventCancel: true })) break;
    new Response(stream);
  },
  "calls of an iterator that overlap"(stream) {
    const loop = stream.values();
    const calls = [1, 2, 3].map(() => loop.next());
    return Promise.allSettled([...calls, loop.return("left"), loop.next(), loop.return(2)]);
  },
  "an iterator past its end"(stream) {
    const loop = stream.values();
    return Promise.allSettled(Array.from({ length: 7 }, () => loop.next()));
  },
  "calls on a locked stream"(stream) {
    stream.getReader();
    return Promise.all([
      () => stream.pipeTo(new WritableStream()),
      () => stream.pipeThrough(new TransformStream()),
      () => stream.values(),
      () => stream.tee(),
      () => stream.cancel(),
    ].map(outcome));
  },
  "wrong arguments"(stream) {
    const locked = new WritableStream();
    locked.getWriter();
    return Promise.all([
      () => stream.pipeTo({}),
      () => stream.pipeTo(locked),
      () => stream.pipeTo(new WritableStream(), { signal: 1 }),
      () => stream.pipeTo(new WritableStream(), 1),
      () => stream.pipeThrough({ writable: new WritableStream() }),
      () => stream.getReader({ mode: "byob" }),
    ].map(outcome));
  },
  async "a pair with getters"(stream, log) {
    const fake = Object.create(ReadableStream.prototype);
    for (const readable of [undefined, {}, new ReadableStream()]) {
      const sides = { readable, writable: fake };
      const pair = new Proxy(sides, { get: (_, name) => (log.push(["get", name]), sides[name]) });
      log.push(await outcome(() => stream.pipeThrough(pair)));
    }
  },
  async "a pipe from a failed stream into one that is erroring or closing"(stream, log, clock) {
    await bytes(stream.values({ preventCancel: true }));
    const erroring = sink(log, clock, { start: (controller) => controller.error("dead") });
    log.push(await outcome(() => stream.pipeTo(erroring)));
    const closing = sink(log, clock), closed = outcome(() => closing.close());
    return [await outcome(() => stream.pipeTo(closing)), await closed];
  },
  async "options with getters"(stream, log, clock) {
    const options = new Proxy({}, { get: (_, name) => void log.push(["get", name]) });
    await stream.pipeTo(sink(log, clock), options);
  },
  "a getter that throws"(stream) {
    const options = {
      get preventCancel() {
        throw "no option";
      },
    };
    return stream.pipeTo(new WritableStream(), options).catch((error) => ["rejected", error]);
  },
  "a destination that only looks like a stream"(stream) {
    const fake = Object.create(WritableStream.prototype);
    return stream.pipeTo(fake).catch((error) => ["rejected", show(error)]);
  },
  async "a pipe whose ends have both failed"(stream, log, clock) {
    await bytes(stream.values({ preventCancel: true }));
    const destination = sink(log, clock, { start: (controller) => controller.error("dead") });
    await sleep(1);
    await stream.pipeTo(destination);
  },
  async "return on an iterator after the end"(stream) {
    const loop = stream.values();
    await bytes({ [Symbol.asyncIterator]: () => ({ next: () => loop.next() }) });
    return [
      await outcome(() => loop.return("left")),
      await outcome(() => stream.values().return(1)),
    ];
  },
  async "return behind a call that fails"(stream) {
    const loop = stream.values(), calls = Array.from({ length: 5 }, () => loop.next());
    return await Promise.allSettled([...calls, loop.return("left"), loop.next()]);
  },
  async "each use after a loop has read to the end"(stream) {
    const uses = [
      () => stream.getReader().releaseLock(),
      () => stream.cancel(),
      () => stream.pipeTo(new WritableStream()),
      () => new Response(stream).bytes(),
      () => bytes(stream.pipeThrough(new TransformStream())),
      () => Promise.all(stream.tee().map(bytes)),
    ];
    const results = [];
    for (const use of uses) results.push(await bytes(stream), stream.locked, await outcome(use));
    return results;
  },
  async "a pipe from a cancelled stream"(stream, log, clock) {
    await stream.cancel("why");
    await stream.pipeTo(sink(log, clock));
  },
  async "a pipe into a closed stream"(stream, log, clock) {
    const destination = sink(log, clock);
    await destination.close();
    return [
      await outcome(() => stream.pipeTo(destination, { preventCancel: true })),
      await bytes(stream),
    ];
  },
  async "a pipe into a closing stream"(stream) {
    const destination = new WritableStream({ close: () => sleep(5) });
    destination.close();
    return [
      await outcome(() => stream.pipeTo(destination, { preventCancel: true })),
      await bytes(stream),
    ];
  },
  async "a pipe into a stream that never has room"(stream, log, clock) {
    const options = { signal: stopAt(50), preventCancel: true };
    return [
      await outcome(() => stream.pipeTo(sink(log, clock, { highWaterMark: 0 }), options)),
      await bytes(stream),
    ];
  },
  async "a pipe that takes only what its sink has room for"(stream, log, clock) {
    const options = { signal: stopAt(25), preventCancel: true };
    return [
      await outcome(() => stream.pipeTo(sink(log, clock, { pause: 40 }), options)),
      await bytes(stream),
    ];
  },
};

for (const [name, program] of Object.entries(PROGRAMS)) {
  virtualTest(
    `${name} behaves as on a plain stream`,
    (clock) => compare(clock, name, (stream, log) => program(stream, log, clock)),
  );
}
