// @ts-nocheck: tests have no types
// Ends that depend on the kernel's own buffers, so on real sockets. No deadline here is short
// enough for a busy machine to meet it by accident.

import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { connect, WsError } from "../../../mod.ts";
import { closePayload, frame, Op } from "../../support/frames.ts";
import { pair, scriptedServer, switching } from "../../support/peer.ts";
import { READERS } from "../../support/readers.ts";
import { assertFails, drain, plateau, sleep, until } from "../../support/util.ts";

const BYE = frame(Op.CLOSE, closePayload(1000));
const many = (count, size, options) =>
  concat(Array(count).fill(frame(Op.BINARY, new Uint8Array(size), options)));

/** Reads frames until a CLOSE or the end. Returns how many were data, and the CLOSE. */
async function countUntilClose(peer, each) {
  let count = 0;
  for (let next; (next = await peer.frame());) {
    if (next.opcode === Op.CLOSE) return [count, next.payload[0] << 8 | next.payload[1]];
    if (next.opcode < Op.CLOSE) await each?.(++count);
  }
  return [count, null];
}

Deno.test("leaving a block waits for a slow server that answers each message", async () => {
  await using server = scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()));
    const result = await countUntilClose(peer, async () => {
      await sleep(6);
      await peer.send(Op.TEXT, "ack");
    });
    await peer.write(BYE).finally(() => peer.close());
    return result;
  });
  const ws = await connect(server.url, { proxy: false, closeTimeout: 800 });
  {
    await using _ = ws;
    for (let i = 0; i < 600; i++) await ws.send(new Uint8Array(16384));
  }
  assertEquals([await server.results[0], (await ws.closed).code], [[600, 1000], 1000]);
});

Deno.test("after writable is closed, a slow reader gets all the answers", async () => {
  using link = await pair({ closeTimeout: 800 });
  const { ws, peer } = link, writer = ws.writable.getWriter();
  await writer.write("request");
  const closing = writer.close(), answering = peer.write(many(500, 16384), BYE);
  const { items, error } = await drain(ws.messages(), () => sleep(4));
  assertEquals([items.length, error, (await ws.closed).code], [500, null, 1000]);
  await Promise.all([closing, answering]);
});

for (const autoPong of [false, true]) {
  Deno.test(`a relay with autoPong ${autoPong} delivers all to a client that talks before it reads`, async () => {
    await Promise.all([380, 560, 740].map(async (count) => {
      using up = await pair({ autoPong }), down = await pair({ role: "server", autoPong });
      const relaying = Promise.allSettled([
        down.ws.readable.pipeTo(up.ws.writable),
        up.ws.readable.pipeTo(down.ws.writable),
      ]);
      const serving = up.peer.write(many(count, 16384), BYE).then(() => countUntilClose(up.peer))
        .finally(() => up.peer.close());
      for (let beats = 0; beats < 20; beats++) {
        await down.peer.send(Op.TEXT, "beat");
        await sleep(50);
      }
      assertEquals(await countUntilClose(down.peer, () => {}), [count, 1000]);
      await down.peer.send(Op.CLOSE, closePayload(1000));
      await Promise.all([relaying, serving]);
    }));
  });
}

for (const [name, read] of Object.entries(READERS)) {
  Deno.test(`${name}: a write that fails drops nothing, and closed settles before the reading`, async () => {
    using link = await pair();
    const { ws, peer } = link;
    await peer.write(many(5600, 100), BYE);
    // What the server's kernel has not sent yet would be lost to the reset, whatever we do.
    await until(() => ws.stats.framesReceived >= 4000);
    await plateau(() => ws.stats.bytesReceived);
    peer.close();
    let settled = false;
    ws.closed.then(() => settled = true);
    await until(() => (ws.send("ack"), settled));
    let size = 0;
    await read(ws, (bytes) => void (size += bytes.length));
    assertEquals(size, 5600 * 100);
  });
}

Deno.test("a reader may pause between two calls of recv after the server has hung up", async () => {
  using link = await pair();
  const { ws, peer } = link, buffer = new Uint8Array(100);
  await peer.write(many(4800, 100), BYE);
  await until(() => ws.stats.framesReceived >= 4000);
  await plateau(() => ws.stats.bytesReceived);
  peer.close();
  let size = 0;
  for (let meta, calls = 0; (meta = await ws.recv(buffer)); calls++) {
    if (meta.flags < Op.CLOSE) size += meta.len;
    if (calls < 3) ws.send("ack"), await sleep(calls === 2 ? 600 : 20);
  }
  assertEquals(size, 4800 * 100);
});

Deno.test("a server that only sends learns that its client has left", async () => {
  using link = await pair({ role: "server", keepAlive: { interval: 50, timeout: 60_000 } });
  await link.peer.write(many(4200, 10, { masked: true }));
  await until(() => link.ws.stats.framesReceived >= 4000);
  link.peer.close();
  await assertFails(link.ws.closed, "closed", /lost/);
  const { items, error } = await drain(link.ws.messages());
  assertEquals([items.length, error.closeCode], [4200, 1006]);
});

Deno.test("sending to an echo server before reading ends in an error that says so", async () => {
  using link = await pair({ keepAlive: { interval: 200, timeout: 200 } });
  const { ws, peer } = link;
  const echoing = (async () => {
    for (let next; (next = await peer.frame());) await peer.send(next.opcode, next.payload);
  })().catch(() => {});
  const error = await assertRejects(async () => {
    for (let i = 0; i < 1024; i++) await ws.send(new Uint8Array(65536));
  }, WsError);
  assert(/nobody was reading/.test(error.message), error.message);
  assertLess(0, (await drain(ws.messages())).items.length);
  await echoing;
});
