// @ts-nocheck: tests have no types
import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { FrameDecoderStream, FrameEncoderStream, WsFlag } from "../../mod.ts";
import { brief, frame, hex, Op, parseFrames, pattern, split } from "../support/frames.ts";
import { drain } from "../support/util.ts";

const encode = (chunks, role = "server") =>
  drain(ReadableStream.from(chunks).pipeThrough(new FrameEncoderStream({ role })));
const annotated = async (pieces) =>
  (await drain(ReadableStream.from(pieces).pipeThrough(new FrameDecoderStream()))).items;

Deno.test("a string is a text message and bytes are a binary one, at each length boundary", async () => {
  for (const size of [0, 125, 126, 65535, 65536]) {
    const { items } = await encode(["é", pattern(size)]);
    assertEquals(concat(items), concat([frame(Op.TEXT, "é"), frame(Op.BINARY, pattern(size))]));
  }
});

Deno.test("a client masks each frame with its own key, and leaves the input alone", async () => {
  const data = pattern(500);
  const { frames } = parseFrames(concat((await encode([data, data], "client")).items));
  assertEquals([frames[0].payload, frames[1].payload, data], [
    pattern(500),
    pattern(500),
    pattern(500),
  ]);
  assert(`${frames[0].key}` !== `${frames[1].key}`);
});

Deno.test("decoding and encoding again gives the same wire, at any split", async () => {
  const wire = concat([
    hex("01 01 61  89 01 70  80 00"),
    frame(Op.BINARY, pattern(300)),
    hex("88 02 0f a0"),
  ]);
  for (const size of [1, 2, 7, 999]) {
    assertEquals(concat((await encode(await annotated(split(wire, [size])))).items), wire);
  }
});

Deno.test("a relayed frame keeps a length past 2^53 exactly", async () => {
  const wire = hex("82 7f 7f ff ff ff ff ff ff fd 01");
  const { items, error } = await encode(await annotated([wire]));
  assertEquals([items, error.kind], [[wire], "closed"]);
});

Deno.test("a control chunk waits for the end of an open frame", async () => {
  const [first, second, ping] = await annotated([hex("81 02 61"), hex("62 89 00")]);
  const { items } = await encode([first, ping, second]);
  assertEquals(parseFrames(concat(items)).frames.map(brief), ["TEXT ab", "PING"]);
});

Deno.test("chunks that would break the framing are refused", async () => {
  const [first, second, close] = await annotated([hex("81 02 61"), hex("62 88 00")]);
  for (const chunks of [[second], [first, "other"], [first, first], [42]]) {
    assert((await encode(chunks)).error instanceof TypeError);
  }
  const { items, error } = await encode([close, "late"]);
  assertEquals([items, error.kind], [[hex("88 00")], "closed"]);
});

const { TEXT, BINARY, CONT, CLOSE, PING, PONG, OFFSET } = WsFlag;

Deno.test("{ data, flags } answers a PING and a CLOSE, in either role", async () => {
  const [ping, close] = await annotated([hex("89 01 70  88 03 0f a1 78")]);
  for (const role of ["client", "server"]) {
    const { items } = await encode(
      [{ data: ping, flags: PONG }, { data: close, flags: CLOSE }],
      role,
    );
    assertEquals(parseFrames(concat(items)).frames.map(brief), ["PONG p", "CLOSE 4001 x"]);
  }
});

Deno.test("{ data, flags } sends fragments and parts of a frame, as send does", async () => {
  const { items, error } = await encode([
    { data: "a", flags: TEXT | CONT },
    { data: "b", flags: OFFSET, fragsize: 2 },
    { data: "p", flags: PING },
    { data: "c", flags: OFFSET },
    { data: "d", flags: BINARY },
    { data: "e" },
  ]);
  assertEquals([parseFrames(concat(items)).frames.map(brief), error], [
    ["TEXT+ a", "CONT bc", "PING p", "BINARY d", "TEXT e"],
    null,
  ]);
});

Deno.test("{ data, flags } is refused where send refuses it, after the frames before it", async () => {
  for (
    const [call, message] of [
      [{ data: pattern(126), flags: PONG }, /limited to 125/],
      [{ data: hex("03 ed"), flags: CLOSE }, /close code 1005/],
      [{ data: "", flags: TEXT | BINARY }, /both TEXT and BINARY/],
      [{ data: "", flags: "PONG" }, /flags must be a number/],
      [{ data: 1, flags: PING }, /data is of type Number/],
    ]
  ) {
    const { items, error } = await encode(["a", call]);
    assertEquals(items, [hex("81 01 61")]);
    assert(message.test(error.message), error.message);
  }
});
