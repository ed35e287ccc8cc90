// @ts-nocheck: tests have no types
// Cases written from RFC 6455 and RFC 7692. A case is [name, frames, messages, end, more]:
//   frames    what the peer sends, each [opcode, payload, options of frame()]
//   messages  what must come back from an echo program, in order; a PONG is { pong }
//   end       the close code that we must send. With 1000, the peer's CLOSE is added to `frames`.
//   more      { failed } where the end is no error of the peer's, { extensions } to negotiate

import { concat } from "@std/bytes";
import { closePayload, hex, Op, pattern, split, utf8 } from "../support/frames.ts";
import { deflated } from "../support/zlib.ts";

const { CONT, TEXT, BINARY, CLOSE, PING, PONG } = Op;
const MORE = { fin: false };
const HELLO = [TEXT, "hello"];
const pong = (data) => ({ pong: utf8(data) });
const cases = [];
const add = (name, frames, messages, end = 1000, more = {}) =>
  cases.push({ name, frames, messages, end, ...more });
/** What precedes the fault is echoed, and what follows it is ignored. */
const refuse = (name, frames, end = 1002, more) =>
  add(name, [HELLO, ...frames, [PING, "late"]], ["hello"], end, more);

for (const size of [0, 1, 124, 125, 126, 127, 128, 65535, 65536, 65537]) {
  add(`text of ${size} bytes`, [[TEXT, "*".repeat(size)]], ["*".repeat(size)]);
  add(`binary of ${size} bytes`, [[BINARY, pattern(size)]], [pattern(size)]);
}

for (const data of ["", "text", hex("00 ff fe"), pattern(125)]) {
  add(`a PING of ${data.length} bytes`, [[PING, data]], [pong(data)]);
}
add("ten PINGs", [..."0123456789"].map((digit) => [PING, digit]), [..."0123456789"].map(pong));
add("an unasked PONG", [[PONG, "unasked"], [PING, "p"]], [pong("p")]);
for (const [name, opcode] of Object.entries({ PING, PONG, CLOSE })) {
  refuse(`a ${name} of 126 bytes`, [[opcode, closePayload(1000, "*".repeat(124))]]);
  refuse(`a fragmented ${name}`, [[opcode, "", MORE], [CONT, ""]]);
}

for (let rsv = 1; rsv < 8; rsv++) {
  for (const opcode of [TEXT, BINARY, PING, CLOSE]) {
    refuse(`reserved bits ${rsv} on opcode ${opcode}`, [[opcode, "", { rsv }]]);
  }
}
for (const opcode of [3, 4, 5, 6, 7, 11, 12, 13, 14, 15]) {
  refuse(`reserved opcode ${opcode}`, [[opcode, "x"]]);
}
refuse("a frame masked the wrong way", [[TEXT, "x", { wrongMask: true }]]);

add("three fragments", [[TEXT, "a", MORE], [CONT, "b", MORE], [CONT, "c"]], ["abc"]);
add("empty fragments", [[BINARY, "", MORE], [CONT, "", MORE], [CONT, ""]], [utf8("")]);
add(
  "control frames between fragments",
  [[TEXT, "a", MORE], [PING, "1"], [CONT, "b", MORE], [PONG, "x"], [PING, "2"], [CONT, "c"]],
  [pong("1"), pong("2"), "abc"],
);
add(
  "a PING inside a character",
  [[TEXT, hex("e2"), MORE], [PING, hex("ff")], [CONT, hex("82 ac")]],
  [pong(hex("ff")), "€"],
);
refuse("a final continuation of nothing", [[CONT, "x"]]);
refuse("a continuation of nothing", [[CONT, "x", MORE]]);
refuse("text inside a message", [[TEXT, "a", MORE], [TEXT, "b"]]);
refuse("binary inside a message", [[TEXT, "a", MORE], [BINARY, "b", MORE]]);

for (
  const point of [
    0,
    0x7f,
    0x80,
    0x7ff,
    0x800,
    0xd7ff,
    0xe000,
    0xfeff,
    0xfffd,
    0xfffe,
    0xffff,
    0x10000,
    0x10ffff,
  ]
) {
  const data = String.fromCodePoint(point);
  const bytes = split(utf8(data), [1]).map((byte, i) => [i ? CONT : TEXT, byte, MORE]);
  add(
    `U+${point.toString(16)}, whole and a byte a fragment`,
    [[TEXT, data], ...bytes, [CONT, ""]],
    [data, data],
  );
}
// Each ends with its first impossible byte, and nothing more is sent: a late failure would hang.
for (
  const bad of [
    "80",
    "bf",
    "c0",
    "c1",
    "f5",
    "f8",
    "fe",
    "ff",
    "c2 20",
    "c2 c2",
    "e0 9f",
    "e1 80 20",
    "ed a0",
    "ed bf",
    "f0 8f",
    "f4 90",
    "f1 80 80 20",
    "c2 80 80",
  ]
) {
  for (const start of ["", "κόσμε".repeat(20)]) {
    const data = concat([utf8(start), hex(bad)]), name = `${bad} after ${start.length} characters`;
    add(`${name}, in an unfinished frame`, [HELLO, [TEXT, data, { length: data.length + 9 }]], [
      "hello",
    ], 1007);
    add(
      `${name}, in an unfinished message`,
      [[TEXT, data.subarray(0, -1), MORE], [CONT, data.subarray(-1), MORE]],
      [],
      1007,
    );
  }
}
for (const cut of ["c2", "e0 a0", "f0 90 80"]) {
  refuse(`text that ends in ${cut}`, [[TEXT, hex(cut)]], 1007);
}

const CLEAN = { failed: false };
for (
  const code of [
    1001,
    1002,
    1003,
    1007,
    1008,
    1009,
    1010,
    1011,
    1012,
    1013,
    1014,
    3000,
    3999,
    4000,
    4999,
  ]
) {
  refuse(`close code ${code}`, [[CLOSE, closePayload(code, "é")]], code, CLEAN);
}
for (const code of [0, 999, 1004, 1005, 1006, 1015, 1016, 1100, 2000, 2999, 5000, 65535]) {
  refuse(`close code ${code}`, [[CLOSE, closePayload(code)]]);
}
refuse("a CLOSE without a code", [[CLOSE, ""]], null, CLEAN);
refuse("a CLOSE of 125 bytes", [[CLOSE, closePayload(4000, "*".repeat(123))]], 4000, CLEAN);
refuse(
  "frames after a CLOSE",
  [[CLOSE, closePayload(4000)], HELLO, [CLOSE, closePayload(4001)]],
  4000,
  CLEAN,
);
refuse(
  "a CLOSE inside a message",
  [[TEXT, "a", MORE], [CLOSE, closePayload(4000)], [CONT, "b"]],
  4000,
  CLEAN,
);
refuse("a CLOSE of 1 byte", [[CLOSE, "x"]]);
refuse("a CLOSE whose reason is not UTF-8", [[CLOSE, closePayload(1000, hex("ed a0 80"))]], 1007);

const DEFLATE = { extensions: "permessage-deflate" }, RSV1 = { rsv: 4 };
const packed = (bytes) => [TEXT, hex(bytes), RSV1];
// The payloads that RFC 7692 gives in section 7.2.3 for "Hello", and for "Hello" again by reference.
const AGAIN = packed("f2 00 11 00 00");
for (
  const [name, frames] of Object.entries({
    "one block": [packed("f2 48 cd c9 c9 07 00")],
    "fragments": [[TEXT, hex("f2 48 cd"), { ...RSV1, ...MORE }], [PONG, ""], [
      CONT,
      hex("c9 c9 07 00"),
    ]],
    "a stored block": [packed("00 05 00 fa ff 48 65 6c 6c 6f 00")],
    "two blocks": [packed("f2 48 05 00 00 00 ff ff ca c9 c9 07 00")],
    "a BFINAL block": [packed("f3 48 cd c9 c9 07 00 00")],
    "a BFINAL block and nothing after it": [packed("f3 48 cd c9 c9 07 00")],
    "a BFINAL block in the middle": [packed("01 02 00 fd ff 48 65  ca c9 c9 07 00")],
    "an empty BFINAL block at the end": [packed("f2 48 cd c9 c9 07 00 00 00 ff ff 01")],
    "an empty last fragment": [[TEXT, hex("f2 48 cd c9 c9 07 00"), { ...RSV1, ...MORE }], [
      CONT,
      "",
    ]],
  })
) {
  add(
    `deflate: ${name}, then a reference to it`,
    [...frames, [TEXT, "plain"], AGAIN],
    ["Hello", "plain", "Hello"],
    1000,
    DEFLATE,
  );
}
add(
  "deflate: empty messages",
  [packed("00"), packed(""), packed("f2 48 cd c9 c9 07 00")],
  ["", "", "Hello"],
  1000,
  DEFLATE,
);
refuse("deflate: RSV1 on a continuation", [[TEXT, "a", MORE], [CONT, "b", RSV1]], 1002, DEFLATE);
refuse("deflate: RSV1 on a PING", [[PING, "", RSV1]], 1002, DEFLATE);
refuse("deflate: RSV2", [[TEXT, hex("00"), { rsv: 6 }]], 1002, DEFLATE);
refuse("deflate: a reserved block type", [packed("ff ff")], 1002, DEFLATE);
refuse("deflate: a reference to nothing", [AGAIN], 1002, DEFLATE);
refuse("deflate: a message cut inside a block", [packed("f2 48 cd")], 1002, DEFLATE);
refuse(
  "deflate: text that inflates to bad UTF-8",
  [[TEXT, deflated(hex("61 ff")), RSV1]],
  1007,
  DEFLATE,
);
refuse(
  "deflate: text that inflates to a cut character",
  [[TEXT, deflated(hex("61 c3")), RSV1]],
  1007,
  DEFLATE,
);

/** Repeats from far back, which only a large window can reach. */
const farRepeats = (bits) => {
  const block = new Uint8Array(2 ** bits + 99).map((_, i) => Math.imul(i * i, 0x9e3779b1) >>> 24);
  return concat([block, block]);
};
for (const side of ["server", "client"]) {
  for (let bits = 8; bits <= 15; bits++) {
    for (const takeover of ["", `; ${side}_no_context_takeover`]) {
      const data = farRepeats(Math.min(bits, 12)),
        message = [BINARY, deflated(data, { windowBits: Math.max(bits, 9) }), RSV1];
      const extensions = `permessage-deflate; ${side}_max_window_bits=${bits}${takeover}`;
      add(`deflate: ${extensions}`, [message, message], [data, data], 1000, { extensions });
    }
  }
}

export default cases;
