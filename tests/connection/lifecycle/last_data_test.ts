// @ts-nocheck: tests have no types
// What is still queued, or still unread, when a connection ends.

import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { WsFlag } from "../../../mod.ts";
import { brief, closePayload, frame, Op, parseFrames, pattern } from "../../support/frames.ts";
import { assertFails, drain, manualStream, sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

const net = { sendBuffer: 4000, receiveBuffer: 4000 };

/** The whole frames that a peer gets by reading its buffer each `ms`, until the end. */
async function readSlowly(peer, ms) {
  const parts = [];
  for (let size = 0; size !== null; await sleep(ms)) {
    const buffer = new Uint8Array(65536);
    size = await peer.conn.read(buffer);
    parts.push(buffer.subarray(0, size ?? 0));
  }
  peer.close();
  return parseFrames(concat(parts)).frames;
}

async function relay(front, back) {
  await using client = front;
  await using server = back;
  await Promise.all([
    client.readable.pipeTo(server.writable),
    server.readable.pipeTo(client.writable),
  ]);
}

const OPENERS = {
  "an upload": (ws) => {
    const { stream, controller } = manualStream();
    controller.enqueue(pattern(10));
    ws.sendStream(stream, { length: 99 });
  },
  "a frame in parts": (ws) =>
    ws.send(pattern(10), { flags: WsFlag.BINARY | WsFlag.OFFSET, fragsize: 99 }),
};

for (const [name, open] of Object.entries(OPENERS)) {
  virtualTest(`a CLOSE that cuts ${name} drops no message before it`, async (clock) => {
    for (const halfClose of [false, true]) {
      using link = await virtualPair(clock, { net });
      const { ws, peer } = link;
      await ws.send(pattern(100_000));
      open(ws);
      await clock.idle();
      await peer.send(Op.CLOSE, closePayload(1000));
      if (halfClose) await peer.conn.closeWrite();
      const frames = await readSlowly(peer, 1000);
      assertEquals(frames.map(({ payload }) => payload.length), [100_000]);
      assertEquals((await ws.closed).code, 1000);
    }
  });
}

virtualTest(
  "a failed write inside a relayed frame drops nothing that was received",
  async (clock) => {
    using source = await virtualPair(clock);
    using link = await virtualPair(clock, { net: { sendBuffer: 4000, receiveBuffer: 2_000_000 } });
    const piping = source.ws.readable.pipeTo(link.ws.writable).catch(() => {});
    const sending = source.peer.send(Op.BINARY, new Uint8Array(4_000_000)).catch(() => {});
    // More than is read ahead, so that the rest waits in the kernel.
    await link.peer.write(...Array(25).fill(frame(Op.BINARY, new Uint8Array(100_000))));
    await clock.idle();
    link.peer.conn.reset();
    await assertFails(link.ws.closed, "closed");
    assertEquals((await drain(link.ws.messages())).items.length, 25);
    source.ws.abort();
    await Promise.all([piping, sending]);
  },
);

virtualTest(
  "leaving a relay's block after one end failed delivers what that end had sent",
  async (clock) => {
    const options = { net: { sendBuffer: 65536, receiveBuffer: 65536 } };
    using front = await virtualPair(clock, { role: "server", ...options });
    using back = await virtualPair(clock, options);
    const relaying = assertFails(relay(front.ws, back.ws), "closed");
    await back.peer.write(...Array(34).fill(frame(Op.BINARY, new Uint8Array(50_000))));
    await front.peer.send(Op.CLOSE, closePayload(1000));
    await back.peer.frame();
    back.peer.close();
    const frames = await readSlowly(front.peer, 1000);
    assertEquals(brief(frames.pop()), "CLOSE 1011");
    assertEquals(frames.length, 34);
    await relaying;
  },
);

virtualTest(
  "a relay gets a failed end's data to an end that reads 2 KB a second",
  async (clock) => {
    for (const [keepAlive, closeTimeout] of [[false, 5000], [undefined, 1000]]) {
      using front = await virtualPair(clock, { role: "server", net, keepAlive, closeTimeout });
      using back = await virtualPair(clock, { keepAlive, closeTimeout });
      const relaying = assertFails(relay(front.ws, back.ws), "closed");
      await back.peer.send(Op.BINARY, pattern(60_000));
      back.peer.close();
      const frames = await readSlowly(front.peer, 2000);
      assertEquals([frames.length, brief(frames[1])], [2, "CLOSE 1011"]);
      await relaying;
    }
  },
);

virtualTest("a relay that gives up on a stalled end sends it no clean CLOSE", async (clock) => {
  using front = await virtualPair(clock, { role: "server" });
  using back = await virtualPair(clock);
  const relaying = relay(front.ws, back.ws).catch(() => {});
  await back.peer.write(...Array(34).fill(frame(Op.BINARY, new Uint8Array(50_000))));
  await front.peer.send(Op.CLOSE, closePayload(1000));
  await back.peer.frame();
  await back.peer.send(Op.CLOSE, closePayload(1000));
  await sleep(90_000);
  const frames = await readSlowly(front.peer, 1);
  assertEquals([frames.length < 34, frames.at(-1).opcode], [true, Op.BINARY]);
  await relaying;
});

virtualTest("a keep-alive PING that waited behind data gets its whole timeout", async (clock) => {
  using link = await virtualPair(clock, { net });
  const { ws, peer } = link;
  // These fill both buffers exactly, so that only the small send blocks.
  for (let i = 0; i < 2; i++) await ws.send(new Uint8Array(3992)), await clock.idle();
  await ws.send("small");
  await sleep(59_000);
  for (let i = 0; i < 3; i++) await peer.frame();
  const ping = await peer.frame();
  await sleep(20_000);
  await peer.write(frame(Op.PONG, ping.payload), frame(Op.CLOSE, closePayload(1000)));
  assertEquals((await ws.closed).code, 1000);
});

virtualTest("a relay waits for a stalled end that talks while data is under way", async (clock) => {
  const options = { keepAlive: { interval: 1000, timeout: 1000 }, closeTimeout: 1000 };
  using front = await virtualPair(clock, { role: "server", ...options });
  using back = await virtualPair(clock, options);
  const relaying = relay(front.ws, back.ws).catch(() => {});
  await back.peer.write(...Array(34).fill(frame(Op.BINARY, new Uint8Array(50_000))));
  await back.peer.send(Op.CLOSE, closePayload(1000));
  for (let i = 0; i < 12; i++) await sleep(500), await front.peer.send(Op.TEXT, "beat");
  const frames = await readSlowly(front.peer, 1);
  assertEquals([brief(frames.pop()), frames.length], ["CLOSE 1000", 34]);
  await relaying;
});
