// @ts-nocheck: tests have no types
// When keep-alive pings, and what it takes for life, on the virtual clock.

import { assertEquals, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { connect, WsFlag } from "../../../mod.ts";
import { frame, Op, utf8 } from "../../support/frames.ts";
import { assertFails, drain, manualStream, sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

/** The time of each PING that the peer has read so far. */
function watchPings(clock, peer) {
  const times = [];
  (async () => {
    for (let next; (next = await peer.frame());) if (next.opcode === Op.PING) times.push(clock.now);
  })();
  return times;
}

const roughly = (ms) => Math.round(ms / 10) * 10;

async function chatter(peer, times, pause) {
  for (let i = 0; i < times; i++) await sleep(pause), await peer.send(Op.TEXT, "news");
}

virtualTest("a number sets both of keep-alive's times", async (clock) => {
  using link = await virtualPair(clock, { keepAlive: 200 });
  const pings = watchPings(clock, link.peer);
  await assertFails(link.ws.closed, "timeout", /for 200 ms, and for 200 ms after/);
  assertEquals([pings, clock.now], [[200], 400]);
});

Deno.test("a keepAlive that makes no sense is refused", async () => {
  const refusals = [
    [-1, RangeError, "keepAlive is -1"],
    [NaN, RangeError, "keepAlive is NaN"],
    ["200", TypeError, "a number, an object or false"],
    [{ steady: 1000 }, TypeError, "keepAlive.steady"],
  ];
  for (const [keepAlive, Class, words] of refusals) {
    const dial = () => Promise.reject(new Error("it dialled"));
    await assertRejects(() => connect("ws://localhost/", { keepAlive, dial }), Class, words);
  }
});

virtualTest("with no timeout, a silent peer gets a PING each interval", async (clock) => {
  using link = await virtualPair(clock, { keepAlive: { interval: 100, timeout: Infinity } });
  const pings = watchPings(clock, link.peer);
  await sleep(450);
  assertEquals(pings, [100, 200, 300, 400]);
});

virtualTest("later PINGs do not put off the timeout of the first", async (clock) => {
  using link = await virtualPair(clock, { keepAlive: { interval: 100, timeout: 250 } });
  const pings = watchPings(clock, link.peer);
  await assertFails(link.ws.closed, "timeout");
  assertEquals([pings, clock.now], [[100, 200, 300], 350]);
});

for (const [steady, due] of [[false, [520]], [true, [100, 200, 300, 400, 500]]]) {
  virtualTest(
    `with steady ${steady}, data ${steady ? "spares no" : "spares each"} PING`,
    async (clock) => {
      using link = await virtualPair(clock, { keepAlive: { interval: 100, timeout: 90, steady } });
      const pings = watchPings(clock, link.peer);
      // The peer sends no PONG: any byte is life.
      await chatter(link.peer, 7, 60);
      await assertFails(link.ws.closed, "timeout", /90 ms after a keep-alive ping$/);
      assertEquals([pings, clock.now], [due, due.at(-1) + 90]);
    },
  );
}

virtualTest(
  "steady PINGs go on while unread data stops the socket, and blame nobody",
  async (clock) => {
    using link = await virtualPair(clock, {
      keepAlive: { interval: 100, timeout: 50, steady: true },
    });
    const pings = watchPings(clock, link.peer);
    const flood = concat(Array(50).fill(frame(Op.BINARY, new Uint8Array(50_000))));
    link.peer.write(flood).catch(() => {});
    await sleep(450);
    assertEquals(pings.map(roughly), [100, 200, 300, 400]);
    const { items, error } = await drain(link.ws.messages());
    assertEquals([items.length, error.kind, roughly(clock.now)], [50, "timeout", 550]);
  },
);

const TRICKLES = {
  sendStream: (ws, source) => ws.sendStream(source),
  async "a Blob for each part"(ws, source) {
    for await (const part of source) await ws.send(new Blob([part]));
  },
  async "fragments of send"(ws, source) {
    for await (const part of source) await ws.send(part, { flags: WsFlag.BINARY | WsFlag.CONT });
  },
};
for (const [name, send] of Object.entries(TRICKLES)) {
  for (const [size, pause] of [[100, 5000], [640, 20]]) {
    virtualTest(
      `${name}, ${size} bytes each ${pause} ms, shows no life of a silent peer`,
      async (clock) => {
        using link = await virtualPair(clock, { net: { sendBuffer: 4 * 2 ** 20 } });
        const source = ReadableStream.from(async function* () {
          while (clock.now < 180_000) await sleep(pause), yield new Uint8Array(size);
        }());
        link.socket.unplug();
        const sending = assertFails(send(link.ws, source), "timeout");
        await assertFails(link.ws.closed, "timeout", /keep-alive ping/);
        assertEquals(roughly(clock.now), 60_000);
        await Promise.all([sending, sleep(pause)]);
      },
    );
  }
}

virtualTest("a steady PING that is due inside our frame follows that frame", async (clock) => {
  using link = await virtualPair(clock, {
    keepAlive: { interval: 100, timeout: 20, steady: true },
  });
  const source = manualStream(), pings = watchPings(clock, link.peer);
  const sending = link.ws.sendStream(source.stream, { length: 4 });
  for (const part of ["ab", "cd"]) source.controller.enqueue(utf8(part)), await sleep(180);
  source.controller.close();
  await sending;
  await assertFails(link.ws.closed, "timeout");
  assertEquals([pings, clock.now], [[360], 380]);
});

virtualTest(
  "a hang-up before our first PING, or after a PONG, is not blamed on it",
  async (clock) => {
    for (const [pings, pongs] of [[0, 0], [1, 1], [2, 1]]) {
      using link = await virtualPair(clock);
      for (let i = 0; i < pings; i++) {
        const { payload } = await link.peer.frame();
        if (i < pongs) await link.peer.send(Op.PONG, payload);
      }
      await sleep(10);
      link.peer.close();
      await assertFails(link.ws.closed, "closed", /without a CLOSE$/);
    }
  },
);
