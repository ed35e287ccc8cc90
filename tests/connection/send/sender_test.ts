// @ts-nocheck: tests have no types
import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { permessageDeflate } from "../../../deflate.ts";
import { FrameEncoderStream, WsFlag } from "../../../mod.ts";
import { hex, Op, pattern, utf8 } from "../../support/frames.ts";
import { pair, wrapConn } from "../../support/peer.ts";
import { assertFails, manualStream, sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

const { buffer } = utf8("abcdef"), shared = new Uint8Array(new SharedArrayBuffer(2)).fill(0x7a);
const BINARY_DATA = [buffer, new Int16Array(buffer, 2, 1), new DataView(buffer, 3), shared.buffer];
const BRIEFS = ["BINARY abcdef", "BINARY cd", "BINARY def", "BINARY zz"];

Deno.test("send and writable take buffers and views, each as one binary message", async () => {
  using link = await pair();
  for (const data of BINARY_DATA) link.ws.send(data);
  await ReadableStream.from(BINARY_DATA).pipeTo(link.ws.writable, { preventClose: true });
  for (const line of [...BRIEFS, ...BRIEFS]) assertEquals(await link.peer.brief(), line);
});

Deno.test("FrameEncoderStream takes buffers and views", async () => {
  const wire = ReadableStream.from(BINARY_DATA.slice(0, 2))
    .pipeThrough(new FrameEncoderStream({ role: "server" }));
  assertEquals(concat(await Array.fromAsync(wire)), hex("82 06 616263646566  82 02 6364"));
});

Deno.test("a Blob is one frame, in call order, and a close waits for it", async () => {
  using link = await pair();
  const { ws, peer } = link;
  ws.send(new Blob([pattern(700_000), "end"]));
  ws.send("between");
  ws.send(new Blob([]));
  ws.send(new Blob(["text"]), { flags: WsFlag.TEXT });
  assertEquals(ws.bufferedAmount, 700_003 + 7 + 4);
  await assertRejects(() => ws.send(new Blob([]), { flags: WsFlag.PING }), TypeError, "flags");
  await assertRejects(() => ws.send(new Blob([]), { fragsize: 9 }), TypeError, "fragsize");
  ws.close();
  const { fin, payload } = await peer.frame();
  assertEquals([fin, payload], [true, concat([pattern(700_000), utf8("end")])]);
  for (const line of ["TEXT between", "BINARY", "TEXT text", "CLOSE 1000"]) {
    assertEquals(await peer.brief(), line);
  }
});

for (const compression of [false, permessageDeflate({ level: 0 })]) {
  virtualTest(
    `bufferedAmount falls as the socket takes data, and flush waits for that, ${
      compression ? "compressed" : "plain"
    }`,
    async (clock) => {
      using link = await virtualPair(clock, {
        compression,
        extensions: compression && "permessage-deflate",
      });
      const { ws, peer } = link, source = manualStream();
      await ws.flush();
      ws.send(new Uint8Array(3_000_000));
      ws.sendStream(source.stream);
      ws.send("é");
      assertEquals(ws.bufferedAmount, 3_000_002);
      let flushed = false;
      const flushing = ws.flush().then(() => flushed = true);
      await peer.bytes(1_500_000);
      await sleep(5);
      assertLess(Math.abs(ws.bufferedAmount - 1_400_000), 150_000);
      const reading = peer.rest();
      await sleep(5);
      assertEquals([ws.bufferedAmount, flushed], [2, false]);
      source.controller.close();
      await flushing;
      assertEquals(ws.bufferedAmount, 0);
      ws.abort();
      assertLess(1_500_000, (await reading).length);
    },
  );
}

virtualTest(
  "flush does not wait for later sends, and rejects if its own are lost",
  async (clock) => {
    using link = await virtualPair(clock);
    link.ws.send("first");
    const first = link.ws.flush();
    link.ws.send(new Uint8Array(400_000));
    const second = link.ws.flush();
    await first;
    link.peer.close();
    await assertFails(second, "closed");
    await assertFails(link.ws.flush(), "closed");
  },
);

virtualTest(
  "an abort before an upload has begun cancels its source, and keeps the connection",
  async (clock) => {
    using link = await virtualPair(clock);
    const stop = new AbortController(), sources = [1, 2, 3].map(manualStream);
    const send = ({ stream }) =>
      assertRejects(() => link.ws.sendStream(stream, { signal: stop.signal }));
    const sends = sources.slice(0, 2).map(send);
    link.ws.send("after");
    stop.abort("stop");
    assertEquals(await Promise.all([...sends, send(sources[2])]), Array(3).fill("stop"));
    assertEquals(sources.map(({ cancelled }) => cancelled.reason), Array(3).fill("stop"));
    assertEquals(await link.peer.brief(), "TEXT after");
    await assertRejects(
      () => link.ws.sendStream(new ReadableStream(), { signal: 1 }),
      TypeError,
      "signal",
    );
  },
);

virtualTest(
  "an abort inside an upload fails the connection, at once though the socket is blocked",
  async (clock) => {
    for (const [size, length] of [[9, undefined], [9, 99], [2_000_000, undefined]]) {
      using link = await virtualPair(clock);
      const stop = new AbortController(), source = manualStream();
      const sending = link.ws.sendStream(source.stream, { signal: stop.signal, length });
      source.controller.enqueue(new Uint8Array(size));
      await sleep(5);
      stop.abort("stop");
      assertEquals(await assertRejects(() => sending), "stop");
      const briefs = await link.peer.briefs();
      assertEquals(
        briefs.map((line) => line.slice(0, 10).replaceAll("\0", "")),
        length ? [] : ["BINARY+ ", "CLOSE 1011"],
      );
      assertEquals(await assertRejects(() => link.ws.closed), "stop");
    }
  },
);

virtualTest("close(1005) sends a CLOSE without a code", async (clock) => {
  using link = await virtualPair(clock);
  await assertRejects(() => link.ws.close(1005, "why"), RangeError, "reason");
  const closing = link.ws.close(1005);
  assertEquals(await link.peer.brief(), "CLOSE");
  await link.peer.send(Op.CLOSE);
  assertEquals((await closing).code, 1005);
});

virtualTest("flush after close() resolves once the data has left", async (clock) => {
  using link = await virtualPair(clock);
  link.ws.send(new Uint8Array(300_000));
  link.ws.close();
  await Promise.all([link.ws.flush(), link.peer.frame()]);
  assertEquals(link.ws.bufferedAmount, 0);
});

Deno.test("Nagle's algorithm is off before the first frame, in either role", async () => {
  for (const role of ["client", "server"]) {
    const calls = [];
    const wrap = (conn) =>
      wrapConn(conn, {
        write: (bytes) => (calls.push("write"), conn.write(bytes)),
        setNoDelay: (on) => calls.push(`setNoDelay ${on}`),
      });
    using link = await pair({ role, wrap });
    await link.ws.send("a");
    assertEquals(calls, ["write", "setNoDelay true", "write"]);
  }
});

virtualTest("flush waits for a send that is larger than the next write", async (clock) => {
  using link = await virtualPair(clock);
  link.ws.send(new Uint8Array(3_000_000));
  const left = link.ws.flush().then(() => link.ws.bufferedAmount);
  await link.peer.frame();
  assertEquals(await left, 0);
});
