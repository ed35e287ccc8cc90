// @ts-nocheck: tests have no types
// Each way to receive from a connection. `read(ws, run)` reads to the end, into `run.record`.
// `parts` says that it gives what came of a message that is cut. `controls` says that it gives
// control frames: always, or with the option.

import { assert, assertEquals } from "@std/assert";
import { wsMeta } from "../../mod.ts";
import { relay } from "./relay.ts";

/** Each takes one message, and resolves with whether there was any. */
const STEPS = {
  async getReader(ws, { record, pause }) {
    const reader = ws.readable.getReader();
    for (let next; !(next = await reader.read()).done; await pause()) {
      if (record.chunk(next.value)) return reader.releaseLock(), true;
    }
  },

  async values(ws, { record }) {
    for await (const chunk of ws.readable.values({ preventCancel: true })) {
      if (record.chunk(chunk)) return true;
    }
  },

  async recv(ws, { record, pause, dice }) {
    for (;; await pause()) {
      const room = dice.chance(5) ? 0 : dice.spread(1, BUFFER.length - 3);
      const buffer = BUFFER.subarray(3, 3 + room), meta = await ws.recv(buffer);
      if (meta === null) return false;
      // An empty buffer only peeks, unless the frame is empty too.
      if (room === 0 && meta.bytesleft > 0) continue;
      if (record.lent(buffer.subarray(0, meta.len), meta, true)) return true;
    }
  },

  async messages(ws, { record }) {
    for await (const message of ws.messages()) return record.message(message), true;
  },

  async nextMessage(ws, { record }, shareBuffer) {
    const message = await ws.nextMessage({ shareBuffer });
    return message !== null && (record.message(message, shareBuffer), true);
  },

  async nextStream(ws, run) {
    const message = await ws.nextStream();
    return message !== null && (await readBody(message, run), true);
  },
};

const BUFFER = new Uint8Array(100_000);

async function readBody(message, { record, pause, dice }) {
  const { count } = record;
  record.offered(message);
  if (record.expected.whole && dice.chance(10)) return await message.body.cancel(), record.skip();
  if (dice.chance(50)) {
    for await (const chunk of message.body) {
      record.chunk(chunk), await pause();
    }
  } else {await message.body.pipeTo(
      new WritableStream({ write: (c) => (record.chunk(c), pause()) }),
    );}
  assertEquals(record.count, count + 1, "a body ends with its message");
}

const repeat = (step) => async (ws, run) => {
  while (await step(ws, run)) await run.pause();
};

const loopOverMessages = (shareBuffer) => async (ws, { record, pause }) => {
  for await (const message of ws.messages({ shareBuffer })) {
    record.message(message, shareBuffer);
    const waiting = pause();
    if (waiting) await waiting;
  }
};

/** These need only a stream of chunks, so they serve `FrameDecoderStream` too. */
export const STREAM_READERS = {
  async getReader(stream, { record, pause }) {
    const reader = stream.getReader();
    for (let next; !(next = await reader.read()).done; await pause()) record.chunk(next.value);
  },

  async "for await"(stream, { record, pause }) {
    for await (const chunk of stream) {
      record.chunk(chunk);
      const waiting = pause();
      if (waiting) await waiting;
    }
  },

  pipeTo(stream, { record, pause, dice }) {
    const write = (chunk) => (record.chunk(chunk), pause());
    return stream.pipeTo(new WritableStream({ write }, { highWaterMark: dice.pick(1, 1, 50) }));
  },
};

const ofReadable = Object.entries(STREAM_READERS).map(([name, read]) => [
  `readable by ${name}`,
  { parts: true, controls: "option", read: (ws, run) => read(ws.readable, run) },
]);

export const READERS = {
  ...Object.fromEntries(ofReadable),

  "a pipe into another connection": { parts: true, read: relay },

  perform: {
    parts: true,
    controls: "always",
    read: (ws, { record, pause }) =>
      ws.perform((chunk) => {
        assert(wsMeta(ws) === wsMeta(chunk), "the connection has the chunk's metadata");
        record.chunk(chunk);
        return pause();
      }),
  },

  "perform with reuseBuffer": {
    parts: true,
    controls: "always",
    read: (ws, { record, pause }) =>
      ws.perform((chunk) => {
        // The chunk must last until the sink's promise has settled.
        const look = () => record.lent(chunk, wsMeta(chunk));
        return pause()?.then(look) ?? look();
      }, { reuseBuffer: true }),
  },

  recv: { parts: true, controls: "always", read: repeat(STEPS.recv) },
  messages: { read: loopOverMessages(false) },
  "messages with shareBuffer": { read: loopOverMessages(true) },
  nextMessage: { read: repeat(STEPS.nextMessage) },
  "nextMessage with shareBuffer": { read: repeat((ws, run) => STEPS.nextMessage(ws, run, true)) },

  streams: {
    parts: true,
    async read(ws, run) {
      for await (const message of ws.streams()) await readBody(message, run), await run.pause();
    },
  },

  nextStream: { parts: true, read: repeat(STEPS.nextStream) },

  "streams by text() and bytes()": {
    async read(ws, { record, pause, dice }) {
      for await (const message of ws.streams()) {
        record.offered(message);
        await pause();
        if (message.type === "text" && dice.chance(70)) record.message(await message.text());
        else record.whole(message.type, await message.bytes());
      }
    },
  },

  "readers that take turns": {
    read: repeat((ws, run) => run.dice.pick(...Object.values(STEPS))(ws, run, run.dice.chance(50))),
  },
};
