// @ts-nocheck: tests have no types
// Moves a huge frame in the way that the argument names. Prints its size and this process's peak
// memory, which includes the scripted peers.

import { assertEquals } from "@std/assert";
import { constants, deflateRawSync } from "node:zlib";
import { permessageDeflate } from "../../../deflate.ts";
import { wsMeta } from "../../../mod.ts";
import { frame, header, Op } from "../frames.ts";
import { pair } from "../peer.ts";

const SIZE = 5 * 2 ** 30, BLOCK = new Uint8Array(2 ** 18).fill(7);

async function feed(peer) {
  await peer.write(header(Op.BINARY, SIZE));
  for (let sent = 0; sent < SIZE;) sent += await peer.conn.write(BLOCK.subarray(0, SIZE - sent));
  await peer.send(Op.CLOSE);
}

async function swallow(peer) {
  const start = await peer.bytes(14),
    [expected, buffer] = [header(Op.BINARY, SIZE), new Uint8Array(2 ** 18)];
  expected[1] |= 0x80;
  assertEquals(start.subarray(0, 10), expected);
  let size = peer.buffered;
  while (size < SIZE) {
    const count = await peer.conn.read(buffer.subarray(0, SIZE - size));
    assertEquals(buffer[0] ^ start[10 + size % 4], 7);
    size += count;
  }
  await peer.send(Op.CLOSE);
  return size;
}

/** Three messages of 2 GiB, each into a sink of its own. `wire` gives one message's bytes. */
async function threeStreams(options, wire) {
  using link = await pair(options);
  const feeding = (async () => {
    for (let i = 0; i < 3; i++) {
      for (let part of wire()) {
        while (part.length > 0) part = part.subarray(await link.peer.conn.write(part));
      }
    }
    await link.peer.send(Op.CLOSE);
  })();
  const sizes = [];
  for await (const { body } of link.ws.streams()) {
    let size = 0;
    await body.pipeTo(
      new WritableStream({
        write: (chunk) => void (size += chunk.length),
        close: () => void sizes.push(size),
      }),
    );
  }
  await feeding;
  assertEquals(sizes, Array(3).fill(2 ** 31));
  return 3 * 2 ** 31;
}

const deflatedZeros = () =>
  deflateRawSync(new Uint8Array(2 ** 24), { finishFlush: constants.Z_SYNC_FLUSH });
const COMPRESSED = { compression: permessageDeflate(), extensions: "permessage-deflate" };

const JOBS = {
  streams: () =>
    threeStreams({}, () => [header(Op.BINARY, 2 ** 31), ...Array(2 ** 13).fill(BLOCK)]),

  inflateStreams() {
    const part = deflatedZeros(), head = header(Op.BINARY, 128 * part.length - 4, { rsv: 4 });
    return threeStreams(COMPRESSED, () => [head, ...Array(127).fill(part), part.subarray(0, -4)]);
  },

  async receive() {
    using link = await pair();
    let size = 0;
    const write = (chunk) => {
      const { offset, bytesleft } = wsMeta(chunk);
      assertEquals([offset, bytesleft, chunk.at(-1)], [size, SIZE - size - chunk.length, 7]);
      size += chunk.length;
    };
    await Promise.all([link.ws.readable.pipeTo(new WritableStream({ write })), feed(link.peer)]);
    return size;
  },

  async send() {
    using link = await pair();
    const source = ReadableStream.from(function* () {
      for (let size = 0; size < SIZE; size += BLOCK.length) yield BLOCK.slice();
    }());
    return (await Promise.all([swallow(link.peer), link.ws.sendStream(source, { length: SIZE })]))[
      0
    ];
  },

  async relay() {
    using from = await pair(), to = await pair();
    return (await Promise.all([
      swallow(to.peer),
      from.ws.readable.pipeTo(to.ws.writable),
      feed(from.peer),
    ]))[0];
  },

  async inflate() {
    using link = await pair(COMPRESSED);
    const part = deflatedZeros();
    const bomb = new Uint8Array(64 * part.length).map((_, i) => part[i % part.length]).subarray(
      0,
      -4,
    );
    const feeding = link.peer.write(frame(Op.BINARY, bomb, { rsv: 4 }), frame(Op.CLOSE));
    let size = 0;
    for await (const chunk of link.ws.readable) size += chunk.length;
    await feeding;
    return size;
  },
};

// Sampled, since the kernel's own maximum starts from that of the parent process.
let peak = 0;
const sample = () => peak = Math.max(peak, Deno.memoryUsage().rss);
const sampling = setInterval(sample, 5);
const size = await JOBS[Deno.args[0]]();
clearInterval(sampling);
console.log(JSON.stringify({ size, peak: sample() }));
