// Cases that depend on the runtime's own streams and zlib: streams.js NAME. It prints "ok".

import assert from "node:assert/strict";
import process from "node:process";
import { addAbortSignal } from "node:stream";
import { constants, deflateRawSync } from "node:zlib";
import { permessageDeflate } from "../../../deflate.ts";
import { accept, FrameDecoderStream } from "../../../mod.ts";

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const masked = (first, data) => [first, 0x80 | data.length, 0, 0, 0, 0, ...data];

/** A server's connection, and a function that gives it one read. */
async function connection() {
  let input;
  const readable = new ReadableStream({ start: (controller) => void (input = controller) });
  const give = (bytes) => (input.enqueue(Uint8Array.from(bytes)), sleep(1));
  await give(new TextEncoder().encode(
    "GET / HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
      "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n" +
      "Sec-WebSocket-Extensions: permessage-deflate\r\n\r\n",
  ));
  const options = { compression: permessageDeflate() };
  return { ws: await accept({ readable, writable: new WritableStream() }, options), give };
}

async function collect(stream, bytes = []) {
  try {
    for await (const chunk of stream) bytes.push(...chunk);
  } catch (error) {
    return { bytes, error };
  }
  return { bytes };
}

await {
  async badBlock() {
    const flushed = (text, dictionary) =>
      deflateRawSync(text, { dictionary, finishFlush: constants.Z_SYNC_FLUSH });
    const earlier = new TextEncoder().encode("hello world");
    // The second message refers to the first, and then has a block of the reserved type.
    const wire = masked(0xc2, [...flushed("hello world", earlier), 7]);
    for (let cut = 0; cut < wire.length; cut++) {
      const { ws, give } = await connection(), reading = collect(ws.readable);
      await give(masked(0xc2, flushed(earlier).subarray(0, -4)));
      await give(wire.slice(0, cut));
      await give(wire.slice(cut));
      const { bytes, error } = await reading;
      assert.deepEqual([bytes, error.closeCode], [[...earlier, ...earlier], 1002], `cut at ${cut}`);
    }
  },

  async abortSignal() {
    const READERS = [
      (stream) => stream.getReader().read(),
      (stream) => stream.values().next(),
      (stream) => stream.pipeTo(new WritableStream()),
    ];
    for (const read of READERS) {
      const { ws, give } = await connection(), stop = new AbortController();
      const reading = read(addAbortSignal(stop.signal, ws.readable));
      await sleep(1);
      stop.abort();
      await assert.rejects(reading, { name: "AbortError" });
      await give([...masked(0x82, [1]), ...masked(0x88, [])]);
      assert.equal((await ws.closed).code, 1005);
    }
  },

  async transfer() {
    const decoder = new FrameDecoderStream();
    let moved;
    try {
      moved = structuredClone(decoder, { transfer: [decoder] });
    } catch (error) {
      return assert.equal(error.name, "DataCloneError");
    }
    moved.writable.getWriter().write(Uint8Array.of(0x82, 1, 7));
    assert.deepEqual([...(await moved.readable.getReader().read()).value], [7]);
  },

  async byteStream() {
    const { ws, give } = await connection();
    const decoded = new ReadableStream({
      start: (controller) => controller.enqueue(Uint8Array.of(0x82, 1, 1, 0x82, 1, 2)),
    }).pipeThrough(new FrameDecoderStream());
    for (const source of [ws.readable, decoded]) {
      let output;
      new ReadableStream({ type: "bytes", start: (controller) => void (output = controller) });
      const piping = source.pipeTo(new WritableStream({ write: (chunk) => output.enqueue(chunk) }));
      const failing = assert.rejects(piping, { name: "TypeError", message: /chunk\.slice\(\)/ });
      if (source !== decoded) await give([1, 2, 3].flatMap((byte) => masked(0x82, [byte])));
      await failing;
    }
  },
}[process.argv[2]]();
console.log("ok");
process.exit(0);
