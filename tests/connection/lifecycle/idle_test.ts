// @ts-nocheck: tests have no types
// What `idleTimeout` measures, on the virtual clock.

import { assertEquals, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { permessageDeflate } from "../../../deflate.ts";
import { connect } from "../../../mod.ts";
import { closePayload, frame, Op } from "../../support/frames.ts";
import { READERS } from "../../support/readers.ts";
import { assertFails, drain, sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";
import { deflated } from "../../support/zlib.ts";

const IDLE = { idleTimeout: 1000 };

/** The code of the CLOSE that the peer gets, and when, to a tenth of a second. It then hangs up. */
async function closeOf(clock, peer) {
  let next;
  while ((next = await peer.frame()).opcode !== Op.CLOSE);
  peer.close();
  return [next.payload[0] << 8 | next.payload[1], Math.round(clock.now / 100) * 100];
}

for (const [name, read] of Object.entries(READERS)) {
  virtualTest(
    `${name}: an idle peer gets 1001, and the reader a timeout after the data`,
    async (clock) => {
      using link = await virtualPair(clock, { ...IDLE, role: "server", keepAlive: false });
      let count = 0;
      const reading = assertFails(
        read(link.ws, () => void count++),
        "timeout",
        /1000 ms.*idleTimeout/,
      );
      for (let i = 0; i < 3; i++) await sleep(900), await link.peer.send(Op.BINARY, "news");
      assertEquals(await closeOf(clock, link.peer), [1001, 3700]);
      assertEquals([(await reading).closeCode, count], [1001, 3]);
      await assertFails(link.ws.closed, "timeout");
    },
  );
}

virtualTest("PINGs, PONGs and our own sends do not put off idleTimeout", async (clock) => {
  using link = await virtualPair(clock, IDLE);
  for (let i = 0; i < 3; i++) {
    await sleep(300);
    await link.peer.write(frame(Op.PING, "a"), frame(Op.PONG, "b"));
    await link.ws.send(new Uint8Array(i * 30_000));
  }
  assertEquals(await closeOf(clock, link.peer), [1001, 1000]);
  await assertFails(link.ws.closed, "timeout", /idleTimeout/);
});

const TRICKLES = {
  "each byte of a frame": () => frame(Op.BINARY, "slowly"),
  "a compressed byte that inflates to nothing yet": () =>
    frame(Op.BINARY, deflated("slowly"), { rsv: 4 }),
};
for (const [name, make] of Object.entries(TRICKLES)) {
  virtualTest(`${name} puts off idleTimeout`, async (clock) => {
    const compression = { compression: permessageDeflate(), extensions: "permessage-deflate" };
    using link = await virtualPair(clock, { ...IDLE, ...compression });
    const bytes = make();
    await link.peer.write(bytes.subarray(0, 2));
    for (const byte of bytes.subarray(2)) {
      await sleep(900), await link.peer.write(Uint8Array.of(byte));
    }
    assertEquals((await link.ws.nextMessage()).length, 6);
  });
}

virtualTest("an empty message puts off idleTimeout", async (clock) => {
  using link = await virtualPair(clock, IDLE);
  for (let i = 0; i < 2; i++) await sleep(900), await link.peer.send(Op.TEXT, "");
  assertEquals(await closeOf(clock, link.peer), [1001, 2800]);
  await assertFails(link.ws.closed, "timeout");
});

virtualTest("idleTimeout stands still while unread data stops the socket", async (clock) => {
  using link = await virtualPair(clock, IDLE);
  const closing = closeOf(clock, link.peer);
  const sending = link.peer.write(concat(Array(60).fill(frame(Op.BINARY, new Uint8Array(50_000)))));
  await sleep(10_000);
  const [{ items, error }] = await Promise.all([drain(link.ws.messages()), sending]);
  assertEquals([items.length, error.kind, await closing], [60, "timeout", [1001, 11_000]]);
});

virtualTest("data that came while the program computed is not an idle peer's", async (clock) => {
  using link = await virtualPair(clock, { ...IDLE, net: { latency: 1 } });
  const start = clock.now;
  clock.after(1200, () => link.peer.send(Op.TEXT, "in time"));
  clock.compute(5000);
  assertEquals(await link.ws.nextMessage(), "in time");
  await assertFails(link.ws.closed, "timeout");
  assertEquals(Math.floor((clock.now - start) / 1000), 6);
});

virtualTest("idleTimeout does not cut a close short", async (clock) => {
  using link = await virtualPair(clock, IDLE);
  const closing = link.ws.close();
  await sleep(4000);
  await link.peer.send(Op.CLOSE, closePayload(1000));
  assertEquals((await closing).code, 1000);
});

Deno.test("an idleTimeout that makes no sense is refused", async () => {
  for (const [idleTimeout, Class] of [[0, RangeError], [NaN, RangeError], ["9", TypeError]]) {
    const dial = () => Promise.reject(new Error("it dialled"));
    await assertRejects(
      () => connect("ws://localhost/", { idleTimeout, dial }),
      Class,
      "idleTimeout",
    );
  }
});
