// @ts-nocheck: tests have no types
import { assert, assertEquals, assertMatch } from "@std/assert";
import { concat } from "@std/bytes";
import { addAbortSignal } from "node:stream";
import { permessageDeflate } from "../../deflate.ts";
import { FrameDecoderStream, WsFlag, wsMeta } from "../../mod.ts";
import { Zlib } from "../../src/deflate/zlib.ts";
import { Compressor } from "../support/compressor.ts";
import { frame, hex, Op, split, text, utf8 } from "../support/frames.ts";
import { Peer, upgradeRequest } from "../support/peer.ts";
import { wsServer } from "../support/servers.ts";
import { drain, manualStream, sleep } from "../support/util.ts";
import { deflated } from "../support/zlib.ts";

const RSV1 = { rsv: 4 };
const packed = (data) => frame(Op.TEXT, deflated(data), RSV1);
const inflating = (options) =>
  new FrameDecoderStream({ compression: permessageDeflate(), ...options });
const decode = (pieces, options) =>
  drain(ReadableStream.from(pieces).pipeThrough(inflating(options)));

/** The whole data messages among the chunks, as text. */
function messagesOf(chunks) {
  const messages = [], parts = [];
  for (const chunk of chunks.filter((chunk) => wsMeta(chunk).flags < WsFlag.CLOSE)) {
    parts.push(chunk);
    if (wsMeta(chunk).endOfMessage) messages.push(text(concat(parts.splice(0))));
  }
  return messages;
}

const MESSAGES = ["héllo ".repeat(300), "", "héllo again ".repeat(300), "héllo"];

Deno.test("the bytes of npm ws's compressed connection give its messages", async () => {
  for (const perMessageDeflate of [{}, { serverNoContextTakeover: true, serverMaxWindowBits: 9 }]) {
    await using server = await wsServer((socket) => {
      for (const message of MESSAGES) socket.send(message);
      socket.close();
    }, { perMessageDeflate });
    const conn = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
    await new Peer(conn).write(upgradeRequest("Sec-WebSocket-Extensions: permessage-deflate\r\n"));
    const { items, error } = await drain(conn.readable.pipeThrough(inflating({ handshake: true })));
    conn.close();
    assertEquals([messagesOf(items), error], [MESSAGES, null]);
  }
});

Deno.test("each role inflates any window, with or without takeover", async () => {
  for (const role of ["client", "server"]) {
    for (const [windowBits, takeover] of [[15, true], [15, false], [8, true], [10, false]]) {
      const compressor = new Compressor({ windowBits, takeover }), masked = role === "server";
      const wire = concat(
        MESSAGES.map((message) =>
          frame(Op.TEXT, compressor.end(utf8(message), "fixed"), { ...RSV1, masked })
        ),
      );
      // The options that the connection had serve as well as none.
      const peer = masked ? "client" : "server";
      const same = {
        [`${peer}MaxWindowBits`]: windowBits,
        [`${peer}NoContextTakeover`]: !takeover,
      };
      for (const options of [{}, same, { [`${role}NoContextTakeover`]: true }]) {
        const compression = permessageDeflate(options);
        const { items, error } = await decode(split(wire, [3, 40]), { role, compression });
        assertEquals([messagesOf(items), error], [MESSAGES, null]);
      }
    }
  }
});

Deno.test("a small frame that inflates to 20 MB comes in chunks of at most 64 KiB", async () => {
  const sizes = (await decode([packed("a".repeat(20e6))])).items.map(({ length }) => length);
  assertEquals(sizes.reduce((sum, size) => sum + size), 20e6);
  assert(Math.max(...sizes) <= 65536);
});

Deno.test("a message that does not inflate, or is not UTF-8, fails after all before it", async () => {
  for (
    const [bad, closeCode, message] of [
      [frame(Op.TEXT, hex("ff ff"), RSV1), 1002, /compressed message cannot be inflated/],
      [packed(hex("61 ff")), 1007, /not valid UTF-8/],
    ]
  ) {
    for (const size of [1, 999]) {
      const wire = concat([packed("one"), frame(Op.TEXT, "two"), packed("three"), bad]);
      const { items, error } = await decode(split(wire, [size]));
      assertEquals(messagesOf(items), ["one", "two", "three"]);
      assertEquals([error.kind, error.closeCode], ["protocol", closeCode]);
      assertMatch(error.message, message);
    }
  }
});

/** Each gets the input's controller and the output, after one message was read. */
const ENDINGS = {
  "the end of input": (input, output) => (input.close(), drain(output)),
  "a CLOSE": (input, output) => (input.enqueue(frame(Op.CLOSE)), drain(output)),
  "a cut frame": (input, output) => (input.enqueue(hex("c1")), input.close(), drain(output)),
  "a bad frame": (input, output) => (input.enqueue(hex("c1 01 ff")), drain(output)),
  "an error of the input, which nobody reads": (input) => input.error("broken"),
  "a cancel": (_, output) => output.cancel(),
  "an error of the sink": (input, output) => {
    input.enqueue(packed("b"));
    return output.pipeTo(new WritableStream({ write: () => Promise.reject() })).catch(() => {});
  },
  "an abort by node:stream": (_, output) => {
    const stop = new AbortController(), reading = drain(addAbortSignal(stop.signal, output));
    stop.abort();
    return reading;
  },
};

for (const [name, end] of Object.entries(ENDINGS)) {
  Deno.test(`zlib's state is freed once, after ${name}`, async () => {
    const { stream, controller } = manualStream(), output = stream.pipeThrough(inflating());
    controller.enqueue(packed("a"));
    for await (const _ of output.values({ preventCancel: true })) break;
    const { close } = Zlib.prototype;
    let closes = 0;
    Zlib.prototype.close = function () {
      closes++;
      close.call(this);
    };
    try {
      await end(controller, output);
      await sleep(0);
    } finally {
      Zlib.prototype.close = close;
    }
    assertEquals(closes, 1);
  });
}
