// @ts-nocheck: tests have no types
// A producer may overwrite a buffer as soon as its write has resolved.

import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { permessageDeflate } from "../../deflate.ts";
import { connectRaw, FrameDecoderStream, FrameEncoderStream, WsFlag, wsMeta } from "../../mod.ts";
import { frame, hex, Op, parseFrames, pattern, split, text, utf8 } from "../support/frames.ts";
import { fc } from "../support/npm.ts";
import { latin1, scriptedServer, switching, upgradeRequest } from "../support/peer.ts";
import { drain } from "../support/util.ts";
import { deflated } from "../support/zlib.ts";

/** Writes each piece from one buffer, and spoils that as soon as it may. */
async function produce(writable, pieces, toChunk = (bytes) => bytes) {
  const writer = writable.getWriter(), buffer = new Uint8Array(4096);
  for (const [index, piece] of pieces.entries()) {
    buffer.set(piece, 3);
    await writer.write(toChunk(buffer.subarray(3, 3 + piece.length), index));
    buffer.fill(0xaa);
  }
  await writer.close();
}

/** Each keeps all chunks, and lets the producer run `lag` microtasks ahead after each. */
const READERS = {
  loop: async (readable, wait) => (await drain(readable, wait)).items,
  async pipe(readable, wait) {
    const chunks = [];
    await readable.pipeTo(new WritableStream({ write: (chunk) => (chunks.push(chunk), wait()) }));
    return chunks;
  },
  async reader(readable, wait) {
    const chunks = [], reader = readable.getReader();
    for (let next; !(next = await reader.read()).done; await wait()) chunks.push(next.value);
    return chunks;
  },
};

const reading = fc.tuple(fc.constantFrom(...Object.keys(READERS)), fc.nat(20));
const read = (readable, [name, lag]) =>
  READERS[name](readable, async () => {
    for (let i = 0; i < lag; i++) await null;
  });

const roles = fc.constantFrom("client", "server");
const payload = (maxLength) => fc.uint8Array({ maxLength, size: "max" });

Deno.test("no chunk of the decoder changes when its producer overwrites each buffer", async () => {
  const message = fc.oneof(
    fc.tuple(fc.constant(Op.TEXT), fc.string({ unit: "binary" }).map(utf8), fc.boolean()),
    fc.tuple(fc.constant(Op.BINARY), payload(600), fc.boolean()),
    fc.tuple(fc.constant(Op.PING), payload(125), fc.constant(false)),
  );
  const sizes = fc.array(fc.integer({ min: 1, max: 900 }), { minLength: 1 });
  const check = async (messages, sizes, role, handshake, how) => {
    const masked = role === "server",
      head = masked ? upgradeRequest() : switching(upgradeRequest());
    const wire = concat([
      latin1(handshake ? head : ""),
      ...messages.map(([opcode, data, packed]) =>
        frame(opcode, packed ? deflated(data) : data, { masked, rsv: packed ? 4 : 0 })
      ),
    ]);
    const decoder = new FrameDecoderStream({ role, handshake, compression: permessageDeflate() });
    const [chunks] = await Promise.all([
      read(decoder.readable, how),
      produce(decoder.writable, split(wire, sizes)),
    ]);
    const parts = [], got = [];
    for (const chunk of chunks) {
      parts.push(chunk);
      if (wsMeta(chunk).endOfMessage) got.push(concat(parts.splice(0)));
    }
    assertEquals(got, messages.map(([, data]) => data));
  };
  await fc.assert(fc.asyncProperty(fc.array(message), sizes, roles, fc.boolean(), reading, check), {
    seed: 6455,
    numRuns: 300,
  });
});

Deno.test("no output of the encoder changes when its producer overwrites each buffer", async () => {
  const { PING, OFFSET } = WsFlag;
  // Each is a plain chunk, and then a frame in two parts, with a PING that must wait between them.
  const round = fc.tuple(payload(600), payload(300), payload(125), fc.uint8Array({ minLength: 1 }));
  const check = async (rounds, role, how) => {
    const encoder = new FrameEncoderStream({ role }), pieces = rounds.flat();
    const toChunk = (data, index) =>
      [
        data,
        { data, flags: OFFSET, fragsize: data.length + pieces[index + 2]?.length },
        { data, flags: PING },
        { data, flags: OFFSET },
      ][index % 4];
    const [chunks] = await Promise.all([
      read(encoder.readable, how),
      produce(encoder.writable, pieces, toChunk),
    ]);
    assertEquals(
      parseFrames(concat(chunks)).frames.map(({ payload }) => payload),
      rounds.flatMap(([plain, start, ping, end]) => [plain, concat([start, end]), ping]),
    );
  };
  await fc.assert(fc.asyncProperty(fc.array(round), roles, reading, check), {
    seed: 6455,
    numRuns: 200,
  });
});

Deno.test("one buffer that is written twice gives a, b, c and d", async () => {
  const { readable, writable } = new FrameDecoderStream();
  const pieces = [hex("81 01 61 81 01 62"), hex("81 01 63 81 01 64")];
  const [{ items }] = await Promise.all([drain(readable), produce(writable, pieces)]);
  assertEquals(items.map(text), ["a", "b", "c", "d"]);
});

/** Sends the next of `frames` for each byte that it gets, and then hangs up. */
const serverOf = (frames) =>
  scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()));
    for (const bytes of frames) await peer.bytes(1), await peer.write(bytes);
    peer.close();
  });

Deno.test("a decoder that connectRaw is piped into gives views of the socket's buffer", async () => {
  await using server = serverOf([1, 2, 3].map((seed) => frame(Op.BINARY, pattern(9, seed))));
  const { readable, writable } = await connectRaw(server.url, { proxy: false });
  const writer = writable.getWriter(), chunks = [];
  await writer.write(hex("00"));
  for await (const chunk of readable.pipeThrough(new FrameDecoderStream())) {
    if (chunks.push(chunk) < 3) await writer.write(hex("00"));
  }
  assertEquals(chunks, [1, 2, 3].map((seed) => pattern(9, seed)));
  assert(chunks[1].buffer === chunks[2].buffer, "two reads share a buffer, so neither was copied");
});

Deno.test("a chunk that the program took from connectRaw is the program's to overwrite", async () => {
  await using server = serverOf(["a", "b", "c"].map((data) => frame(Op.TEXT, data)));
  const raw = await connectRaw(server.url, { proxy: false }), asker = raw.writable.getWriter();
  const decoder = new FrameDecoderStream(), output = decoder.readable.getReader(), chunks = [];
  const next = async () => chunks.push((await output.read()).value);

  // A pipe comes first, so that the decoder has had input that needs no copy.
  const stop = new AbortController();
  const options = { signal: stop.signal, preventAbort: true, preventCancel: true };
  const piping = raw.readable.pipeTo(decoder.writable, options).catch(() => {});
  for (let i = 0; i < 2; i++) await asker.write(hex("00")), await next();
  stop.abort();
  await piping;

  await asker.write(hex("00"));
  const writer = decoder.writable.getWriter();
  for await (const bytes of raw.readable) {
    await Promise.all([writer.write(bytes), next()]);
    bytes.fill(0);
  }
  assertEquals(chunks.map(text), ["a", "b", "c"]);
});
