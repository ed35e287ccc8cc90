// @ts-nocheck: tests have no types
import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { concat } from "@std/bytes";
import { FrameDecoderStream, WsError, WsFlag, wsMeta } from "../../mod.ts";
import { frame, hex, Op, pattern, split, utf8 } from "../support/frames.ts";
import { fc } from "../support/npm.ts";
import { assertFails, drain, manualStream, row, sleep } from "../support/util.ts";

const { TEXT, BINARY, CONT, CLOSE, PING, PONG } = WsFlag;
const decoded = (pieces, options) =>
  ReadableStream.from(pieces).pipeThrough(new FrameDecoderStream(options));
const decode = (pieces, options) => drain(decoded(pieces, options));

/** Joins chunks into [flags, payload, bytes missing], checking the metadata on the way. */
function joinFrames(chunks) {
  const frames = [];
  let left = 0;
  for (const chunk of chunks) {
    const { flags, offset, bytesleft, len, endOfMessage } = wsMeta(chunk);
    if (left === 0) frames.push([flags, new Uint8Array(0), 0]);
    else assertEquals(len + bytesleft >= 2 ** 53 ? left : len + bytesleft, left);
    const current = frames.at(-1);
    assertEquals([flags, offset, len], [current[0], current[1].length, chunk.length]);
    assertEquals(endOfMessage, bytesleft === 0 && !(flags & CONT));
    assert(len > 0 || offset + bytesleft === 0, "only an empty frame gives an empty chunk");
    current[1] = concat([current[1], chunk]);
    current[2] = left = bytesleft;
  }
  return frames;
}

const TRANSCRIPTS = {
  "each fragment keeps its type, with CONT on all but the last": [
    "01 01 61  00 01 62  80 01 63",
    [[TEXT | CONT, "a"], [TEXT | CONT, "b"], [TEXT, "c"]],
  ],
  "an empty final fragment ends its message": [
    "02 01 61  80 00  82 01 62",
    [[BINARY | CONT, "a"], [BINARY, ""], [BINARY, "b"]],
  ],
  "a length may be written in more bytes than it needs": [
    `81 7e 00 7d ${
      "61".repeat(125)
    }  82 7e 00 00  02 7f 00 00 00 00 00 00 00 01 62  80 7e 00 01 63`,
    [[TEXT, "a".repeat(125)], [BINARY, ""], [BINARY | CONT, "b"], [BINARY, "c"]],
  ],
  "an empty PING is one empty chunk": ["89 00", [[PING, ""]]],
  "control frames keep their place between fragments": [
    "01 01 61  89 02 70 71  8a 01 72  80 01 62",
    [[TEXT | CONT, "a"], [PING, "pq"], [PONG, "r"], [TEXT, "b"]],
  ],
  "what follows a CLOSE is ignored": ["88 03 03 e8 78  ff ff 81", [[CLOSE, hex("03 e8 78")]]],
  "a character may span fragments": ["01 01 e2  80 02 82 ac", [[TEXT | CONT, hex("e2")], [
    TEXT,
    hex("82 ac"),
  ]]],
};

for (const [name, [wire, expected]] of Object.entries(TRANSCRIPTS)) {
  Deno.test(name, async () => {
    const bytes = hex(wire);
    for (let cut = 0; cut <= bytes.length; cut++) {
      for (
        const pieces of [[bytes.subarray(0, cut), bytes.subarray(cut)], split(bytes, [cut + 1])]
      ) {
        const { items, error } = await decode(pieces);
        assertEquals(error, null);
        assertEquals(joinFrames(items), expected.map(([flags, data]) => [flags, utf8(data), 0]));
        assert(items.every((chunk) => wsMeta(chunk).flags < CLOSE || wsMeta(chunk).endOfMessage));
      }
    }
  });
}

// Each input ends with the first byte that proves it bad.
const VIOLATIONS = [
  ["c1", 1002, /RSV1.*compression: permessageDeflate\(\)/],
  ["a1", 1002, /RSV2/],
  ["91", 1002, /RSV3/],
  ["83", 1002, /opcode 3 is reserved/],
  ["8f", 1002, /opcode 15 is reserved/],
  ["80", 1002, /no message to continue/],
  ["01 00 81", 1002, /inside a fragmented message/],
  ["09", 1002, /PING is fragmented/],
  ["89 7e", 1002, /PING carries 126 bytes.*limited to 125/],
  ["81 81", 1002, /server must not mask/],
  ["82 7f 80", 1002, /most significant bit/],
  ["88 01 03", 1002, /1 byte/],
  ["88 02 03 ed", 1002, /close code 1005/],
  ["88 03 03 e8 ff", 1007, /reason.*UTF-8/],
  ["81 7d 61 ed a0", 1007, /UTF-8: byte 0xa0 at offset 2/],
  ["01 01 e2 80 00", 1007, /ends inside a character/],
];

for (const [wire, closeCode, message] of VIOLATIONS) {
  Deno.test(`${wire} is refused at its last byte, after the chunks before it`, async () => {
    for (const size of [1, 99]) {
      const input = manualStream();
      for (const piece of split(hex(`81 01 78 ${wire}`), [size])) input.controller.enqueue(piece);
      const { items, error } = await drain(input.stream.pipeThrough(new FrameDecoderStream()));
      assertEquals(row(items[0]), [TEXT, 0, 0, "x"]);
      assertEquals([error.name, error.kind, error.closeCode], ["WsError", "protocol", closeCode]);
      assertMatch(error.message, message);
    }
  });
}

Deno.test("one byte a read gives offsets 0 to 255", async () => {
  const { items } = await decode(split(frame(Op.BINARY, pattern(256)), [1]));
  assertEquals(items.map((chunk) => wsMeta(chunk).offset), [...Array(256).keys()]);
  assertEquals(concat(items), pattern(256));
});

Deno.test("the good start of bad text is delivered, and never looks whole", async () => {
  assertEquals((await decode([hex("81 04 61 62 ff 63")])).items.map(row), [[TEXT, 0, 2, "ab"]]);
  assertEquals((await decode([hex("81 03 61 62 c3")])).items.map(row), [[TEXT, 0, 1, "ab"]]);
});

Deno.test("validateUtf8: false passes any bytes as text", async () => {
  const { items, error } = await decode([hex("81 01 ff 88 03 03 e8 ff")], { validateUtf8: false });
  assertEquals([items, error], [[hex("ff"), hex("03 e8 ff")], null]);
});

Deno.test("a server needs masked frames, and never writes to its input", async () => {
  const wire = frame(Op.BINARY, pattern(300), { masked: true }), copy = wire.slice();
  assertEquals(
    concat((await decode(split(wire, [7, 150]), { role: "server" })).items),
    pattern(300),
  );
  assertEquals(wire, copy);
  assertMatch((await decode([hex("81 00")], { role: "server" })).error.message, /client must mask/);
});

Deno.test("maxFrameSize is checked on the header, and spares control frames", async () => {
  const { items, error } = await decode([hex("82 01 00  89 02 00 00  82 02")], { maxFrameSize: 1 });
  assertEquals([items.length, error.kind, error.closeCode], [2, "limit", 1009]);
});

Deno.test("a frame may declare 2^63-1 bytes, and bytesleft is the nearest number", async () => {
  const left = async (length) =>
    wsMeta((await decode([hex(`82 7f ${length} 00 00`)])).items[0]).bytesleft;
  assertEquals(await left("7fffffffffffffff"), 2 ** 63);
  assertEquals(await left("0020000000000001"), 2 ** 53 - 1);
  assertEquals(await left("0000000140000000"), 5 * 2 ** 30 - 2);
});

Deno.test("input that ends inside a frame or a message is a closed error", async () => {
  for (const wire of ["81", "82 7e 01", "82 02 00", "89 02 00", "01 01 61", "01 01 61 88 00"]) {
    assertEquals((await decode([hex(wire)])).error.kind, "closed", wire);
  }
});

Deno.test("a slow sink gets every chunk before a bad frame, or before the input's own error", async () => {
  const good = hex("81 01 61  81 01 62  81 01 63"), broken = new Error("the input broke");
  async function* breaking() {
    yield good;
    throw broken;
  }
  for (const input of [[concat([good, hex("83")])], breaking()]) {
    const seen = [];
    const error = await assertRejects(() =>
      decoded(input).pipeTo(
        new WritableStream({ write: (chunk) => sleep(10).then(() => seen.push(row(chunk)[3])) }),
      )
    );
    assertEquals(seen, ["a", "b", "c"]);
    assert(Array.isArray(input) ? error instanceof WsError : error === broken);
  }
});

Deno.test("the writable side learns of an error, and of a cancel", async () => {
  const bad = new FrameDecoderStream(), reading = drain(bad.readable);
  await assertFails(bad.writable.getWriter().write(hex("83")), "protocol");
  await reading;

  const input = manualStream();
  await input.stream.pipeThrough(new FrameDecoderStream()).cancel("enough");
  await sleep(0);
  assertEquals(input.cancelled, { reason: "enough" });
});

Deno.test("misuse of the decoder is a TypeError or a RangeError", async () => {
  assertThrows(() => new FrameDecoderStream({ role: "both" }), TypeError, "role");
  assertThrows(() => new FrameDecoderStream({ maxFrameSize: -1 }), RangeError, "maxFrameSize");
  assertThrows(() => new FrameDecoderStream({ compression: true }), TypeError, "permessageDeflate");
  assert((await decode(["text"])).error instanceof TypeError);
  assert(new FrameDecoderStream() instanceof TransformStream);
});

Deno.test("metadata is frozen and plain, survives tee, and belongs to the chunk alone", async () => {
  const [[chunk], [twin]] = await Promise.all(
    decoded([hex("81 02 68 69")]).tee().map((s) => Array.fromAsync(s)),
  );
  assertEquals(wsMeta(twin), {
    age: 0,
    flags: TEXT,
    offset: 0,
    bytesleft: 0,
    len: 2,
    endOfMessage: true,
  });
  assert(Object.isFrozen(wsMeta(chunk)) && Object.isFrozen(WsFlag));
  assertEquals(Reflect.ownKeys(chunk), ["0", "1"]);
  assertStrictEquals(Object.getPrototypeOf(chunk), Uint8Array.prototype);
  for (
    const other of [
      chunk.slice(),
      chunk.subarray(),
      structuredClone(chunk),
      {},
      null,
      undefined,
      1,
      "hi",
    ]
  ) {
    assertEquals(wsMeta(other), null);
  }
});

const sizes = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });

Deno.test("no split of valid input changes the payload or breaks the metadata", async () => {
  const message = fc.record({
    data: fc.oneof(
      fc.string({ unit: "binary", maxLength: 100, size: "max" }),
      fc.uint8Array({ maxLength: 400, size: "max" }),
    ),
    cuts: sizes,
    ping: fc.option(fc.uint8Array({ maxLength: 125 })),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(message), sizes, fc.boolean(), async (messages, sizes, masked) => {
      const wire = [], expected = [];
      for (const { data, cuts, ping } of messages) {
        const type = typeof data === "string" ? TEXT : BINARY;
        const fragments = data.length === 0 ? [utf8("")] : split(utf8(data), cuts);
        fragments.forEach((fragment, index) => {
          const fin = index === fragments.length - 1;
          wire.push(frame(index === 0 ? type : Op.CONT, fragment, { fin, masked }));
          expected.push([fin ? type : type | CONT, fragment, 0]);
          if (ping) wire.push(frame(Op.PING, ping, { masked })), expected.push([PING, ping, 0]);
        });
      }
      const { items, error } = await decode(split(concat(wire), sizes), {
        role: masked ? "server" : "client",
      });
      assertEquals([joinFrames(items), error], [expected, null]);
    }),
    { seed: 6455, numRuns: 300 },
  );
});

Deno.test("arbitrary bytes give chunks or a WsError, the same at any split", async () => {
  const byte = fc.oneof(
    fc.nat(255),
    fc.constantFrom(0, 1, 2, 3, 0x7e, 0x7f, 0x80, 0x81, 0x82, 0x88, 0x89),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(byte, { maxLength: 60, size: "max" }),
      fc.constantFrom("client", "server"),
      async (list, role) => {
        const bytes = Uint8Array.from(list);
        const whole = await decode([bytes], { role }),
          single = await decode(split(bytes, [1]), { role });
        assert(whole.error === null || whole.error instanceof WsError);
        assertEquals([joinFrames(single.items), single.error?.message], [
          joinFrames(whole.items),
          whole.error?.message,
        ]);
      },
    ),
    { seed: 6455, numRuns: 2000 },
  );
});

Deno.test("the source's error rejects closed once the chunks before it are read", async () => {
  const input = manualStream(), broken = new Error("the input broke");
  const reader = input.stream.pipeThrough(new FrameDecoderStream()).getReader();
  let outcome = "pending";
  reader.closed.catch((error) => outcome = error);
  input.controller.enqueue(hex("81 01 61  81 01 62"));
  await reader.read();
  input.controller.error(broken);
  await sleep(5);
  assertEquals([outcome, row((await reader.read()).value)[3]], ["pending", "b"]);
  await sleep(5);
  assertStrictEquals(outcome, broken);
});

/** A decoder's readable, after a bad frame that nobody has asked for. */
async function failedUnread() {
  const { readable, writable } = new FrameDecoderStream();
  await assertFails(writable.getWriter().write(hex("83 00")), "protocol");
  return readable;
}

Deno.test("a bad first frame errors the readable, though nobody has read", async () => {
  await assertFails((await failedUnread()).values().return(), "protocol");
  await assertFails((await failedUnread()).cancel(), "protocol");

  const { readable, writable } = new FrameDecoderStream(), loop = readable.values();
  const writing = assertFails(writable.getWriter().write(hex("83 00")), "protocol");
  await sleep(0);
  await assertFails(loop.return(), "protocol");
  await writing;
});

Deno.test("a failed decoder gives an erroring sink's error, and aborts a closing sink", async () => {
  const [first, second] = [await failedUnread(), await failedUnread()], calls = [];
  const erroring = new WritableStream({ start: (controller) => controller.error("the sink's") });
  assertEquals(await first.pipeTo(erroring).catch((error) => error), "the sink's");

  const closing = new WritableStream({
    close: () => calls.push("close"),
    abort: ({ kind }) => calls.push(`abort ${kind}`),
  });
  const closed = assertFails(closing.close(), "protocol");
  await assertFails(second.pipeTo(closing), "protocol");
  await closed;
  assertEquals(calls, ["abort protocol"]);
});

Deno.test("a decoder that nobody reads takes one write, and holds the next back", async () => {
  const { readable, writable } = new FrameDecoderStream(), writer = writable.getWriter();
  await writer.write(hex("81 01 61"));
  let written = false;
  const writing = writer.write(hex("81 01 62")).then(() => written = true);
  await sleep(0);
  assertEquals(written, false);
  await readable.getReader().read();
  await writing;
});
