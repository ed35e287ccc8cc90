// @ts-nocheck: tests have no types
// A seeded property: whatever the frames, the splits, the aborts and the switches between readers,
// the program gets the messages that were sent.

import { assertEquals, assertLess } from "@std/assert";
import { concat } from "@std/bytes";
import { constants, deflateRawSync } from "node:zlib";
import { permessageDeflate } from "../../../deflate.ts";
import { WsFlag, wsMeta } from "../../../mod.ts";
import { Op, pattern, split, text, utf8 } from "../../support/frames.ts";
import { seeded } from "../../support/random.ts";
import { sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

function conversation(peer, random) {
  const messages = [], frames = [];
  for (let id = 0; id < 12; id++) {
    const size = [0, 1, 30, 300, 5000, 70_000][random(6)], isText = random(2) === 0;
    const message = isText ? `${id}aé€😀`.repeat(size / 11) : pattern(size, id);
    const rsv = random(4) === 0 ? 4 : 0;
    let rest = utf8(message);
    if (rsv) rest = deflateRawSync(rest, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);
    for (let first = true, fin = false; !fin; first = false) {
      fin = random(2) === 0;
      const part = rest.subarray(0, fin ? Infinity : random(rest.length + 1));
      rest = rest.subarray(part.length);
      const opcode = first ? isText ? Op.TEXT : Op.BINARY : Op.CONT;
      frames.push(peer.encode(opcode, part, { fin, rsv: first ? rsv : 0 }));
      if (random(5) === 0) frames.push(peer.encode(random(2) ? Op.PING : Op.PONG, "c"));
    }
    messages.push(message);
  }
  return { messages, wire: concat([...frames, peer.encode(Op.CLOSE)]) };
}

/** Joins chunks, and checks that each one continues its frame. */
class Collector {
  messages = [];
  parts = [];
  #offset = 0;

  add(bytes, { flags, offset, bytesleft, len, endOfMessage } = wsMeta(bytes)) {
    if (flags >= WsFlag.CLOSE) return;
    assertEquals([offset, len], [this.#offset, bytes.length]);
    this.#offset = bytesleft > 0 ? offset + len : 0;
    this.parts.push(bytes);
    if (!endOfMessage) return;
    const whole = concat(this.parts.splice(0));
    this.messages.push(flags & WsFlag.TEXT ? text(whole) : whole);
  }
}

/** Each reads for a while, or until `signal` aborts, and returns whether the input has ended. */
const CHUNK_READERS = {
  async recv(ws, got, _, random) {
    const buffer = new Uint8Array(1 + random(9000)), meta = await ws.recv(buffer);
    if (meta !== null) got.add(buffer.slice(0, meta.len), meta);
    return meta === null;
  },
  async reader(ws, got, signal) {
    const reader = ws.readable.getReader();
    signal.onabort = () => reader.releaseLock();
    const { done, value } = await reader.read().catch(() => Promise.reject(signal.reason));
    if (!done) got.add(value);
    reader.releaseLock();
    return done;
  },
  async loop(ws, got, signal) {
    for await (const chunk of ws.readable.values({ preventCancel: true })) {
      got.add(chunk);
      if (signal.aborted) return false;
    }
    return true;
  },
  pipe(ws, got, signal, random) {
    const write = (chunk) => (got.add(chunk), random(2) ? sleep(1) : undefined);
    const sink = new WritableStream({ write }, { highWaterMark: 1 + random(3) });
    return ws.readable.pipeTo(sink, { signal, preventCancel: true }).then(() => true);
  },
};

const MESSAGE_READERS = {
  async nextMessage(ws, got, signal) {
    const message = await ws.nextMessage({ signal });
    return message === null || !got.messages.push(message);
  },
  async messages(ws, got, signal) {
    const messages = ws.messages();
    signal.onabort = () => messages.return();
    for await (const message of messages) got.messages.push(message);
    return !signal.aborted;
  },
  async nextStream(ws, got, signal) {
    const message = await ws.nextStream({ signal });
    for await (const chunk of message?.body ?? []) got.add(chunk);
    return message === null;
  },
  async streams(ws, got, signal) {
    for await (const { body } of ws.streams()) {
      await body.pipeTo(new WritableStream({ write: (chunk) => got.add(chunk) }));
      if (signal.aborted) return false;
    }
    return true;
  },
};

virtualTest(
  "any reader may take over at any moment, and no message is lost, doubled or cut",
  async (clock) => {
    let aborts = 0;
    for (let seed = 1; seed <= 400; seed++) {
      const random = seeded(seed * 104729), got = new Collector();
      using link = await virtualPair(clock, {
        role: seed % 2 ? "client" : "server",
        compression: permessageDeflate(),
        extensions: "permessage-deflate",
      });
      const { messages, wire } = conversation(link.peer, random);
      const sizes = Array.from({ length: 9 }, (_, i) => 1 + random([4, 200, 20_000][i % 3]));
      const sending = (async () => {
        for (const part of split(wire, sizes)) await link.peer.write(part), await sleep(random(3));
      })();
      for (let ended = false; !ended;) {
        const readers = Object.values({
          ...CHUNK_READERS,
          ...got.parts.length ? {} : MESSAGE_READERS,
        });
        const stop = new AbortController(),
          timer = setTimeout(() => stop.abort("switch"), random(6));
        ended = await readers[random(readers.length)](link.ws, got, stop.signal, random).catch(
          (error) => {
            assertEquals(error, "switch", `seed ${seed}`);
            return !++aborts;
          },
        );
        clearTimeout(timer);
        if (random(4) === 0) await sleep(random(9));
      }
      await sending;
      assertEquals(got.messages, messages, `seed ${seed}`);
    }
    assertLess(400, aborts);
  },
);
