// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { concat } from "@std/bytes";
import { FrameDecoderStream } from "../../mod.ts";
import { frame, Op, split, text } from "../support/frames.ts";
import { latin1, switching, upgradeRequest } from "../support/peer.ts";
import { drain, manualStream } from "../support/util.ts";

const OK = switching(upgradeRequest());

/** Decodes `wire` in reads of `size`. The input stays open unless it `ends`. */
function decode(wire, size, options, ends = true) {
  const { stream, controller } = manualStream();
  for (const piece of [new Uint8Array(0), ...split(wire, [size])]) controller.enqueue(piece);
  if (ends) controller.close();
  return drain(stream.pipeThrough(new FrameDecoderStream(options)));
}

/** A 101 of exactly `size` bytes. */
const padded = (size) => `${"HTTP/1.1 101 OK\r\nX: ".padEnd(size - 4, "x")}\r\n\r\n`;

const HEADS = {
  "a 101": ["client", OK],
  "a 101 with bare line feeds and no reason": ["client", "HTTP/1.0 101\nUpgrade: websocket\n\n"],
  "a 101 after interim answers": [
    "client",
    `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${OK}`,
  ],
  "a request": ["server", upgradeRequest()],
  "a request after an empty line": ["server", `\r\n${upgradeRequest()}`],
};

for (const [name, [role, head]] of Object.entries(HEADS)) {
  Deno.test(`handshake: true skips ${name}, and keeps the frames that came with it`, async () => {
    const payload = "\r\n\r\nHTTP", masked = role === "server";
    const wire = concat([latin1(head), frame(Op.TEXT, payload, { masked })]);
    for (let size = 1; size <= wire.length; size++) {
      const { items, error } = await decode(wire, size, { role, handshake: true });
      assertEquals([text(concat(items)), error], [payload, null]);
    }
  });
}

Deno.test("a head may take 64 KiB, whatever follows it in the same read", async () => {
  const wire = concat([latin1(padded(65536)), frame(Op.TEXT, "a".repeat(70_000))]);
  for (const size of [1000, 65536, wire.length]) {
    const { items, error } = await decode(wire, size, { handshake: true });
    assertEquals([concat(items).length, error], [70_000, null]);
  }
});

const BAD_HEADS = {
  "a 401": ["client", "HTTP/1.1 401 Unauthorized\r\n", /answered 401 Unauthorized, not 101/],
  "a 200 after a 100": ["client", "HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 200 OK\r\n", /200 OK, not 101/],
  "a reason with an escape": ["client", "HTTP/1.1 500 \x1b[2J\r\n", /500 \\x1b\[2J, not 101/],
  "a malformed status": ["client", "HTTP/1.1 1010\r\n", /"HTTP\/1.1 1010" is malformed/],
  "a head of one byte too many": ["client", padded(65537), /limit of 64 KiB/],
  "endless interim answers": ["client", "HTTP/1.1 100 Go\r\n\r\n".repeat(4000), /limit of 64 KiB/],
  "a frame in the place of a head": ["client", "\x81", /starts with "\\x81".*"HTTP\/"/],
  "a request, as a client": ["client", upgradeRequest(), /starts with "G.*a client expects/],
  "a 101, as a server": ["server", OK, /starts with "H.*a server expects "GET "/],
};

for (const [name, [role, head, message]] of Object.entries(BAD_HEADS)) {
  Deno.test(`handshake: true refuses ${name}, without waiting for more`, async () => {
    for (const size of [head.length > 999 ? 999 : 1, head.length]) {
      const { items, error } = await decode(latin1(head), size, { role, handshake: true }, false);
      assertEquals([items, error.name, error.kind], [[], "WsError", "handshake"]);
      assertMatch(error.message, message);
    }
  });
}

Deno.test("input that ends before its head does is a handshake error", async () => {
  for (let length = 0; length < OK.length; length++) {
    const { error } = await decode(latin1(OK.slice(0, length)), 7, { handshake: true });
    assertEquals(error.kind, "handshake");
    assertMatch(error.message, /HTTP head: the input ended/);
  }
});

Deno.test("without the option, input that starts like HTTP gets an error that names it", async () => {
  for (const [role, head] of [["client", OK], ["server", upgradeRequest()]]) {
    for (const size of [1, 999]) {
      const { error } = await decode(latin1(head), size, { role });
      assertEquals([error.kind, error.closeCode], ["protocol", 1002]);
      assertMatch(error.message, /HTTP head.*handshake: true/);
    }
  }
});

Deno.test("a later read may start like HTTP", async () => {
  const { items, error } = await decode(frame(Op.TEXT, "HTTP GET"), 1, {});
  assertEquals([text(concat(items)), error], ["HTTP GET", null]);
});
