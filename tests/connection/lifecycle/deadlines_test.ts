// @ts-nocheck: tests have no types
// What each deadline measures, with the default times, on the virtual clock.

import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { connect } from "../../../mod.ts";
import { closePayload, frame, Op, pattern, text, utf8 } from "../../support/frames.ts";
import { Peer, switching } from "../../support/peer.ts";
import { READERS } from "../../support/readers.ts";
import { assertFails, drain, manualStream, sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair, virtualSockets } from "../../support/virtual_net.ts";

const BYE = frame(Op.CLOSE, closePayload(1000));
const many = (count, size) => concat(Array(count).fill(frame(Op.BINARY, new Uint8Array(size))));
const KERNEL = { sendBuffer: 4 * 2 ** 20, receiveBuffer: 2 ** 17 };

/** Writes `bytes` again and again, until that fails. */
async function flood(peer, bytes, pause) {
  try {
    while (true) await peer.write(bytes), await sleep(pause);
  } catch { /* the connection is over */ }
}

for (const [name, read] of Object.entries(READERS)) {
  for (const [count, size, pause] of [[500, 16384, 15], [9000, 20, 2], [150, 16384, 200]]) {
    virtualTest(
      `${name}: our close waits for ${count} answers at ${pause} ms each`,
      async (clock) => {
        using link = await virtualPair(clock, { closeTimeout: 1000 });
        let received = 0;
        const reading = read(link.ws, ({ length }) => (received += length, sleep(pause)));
        link.ws.close();
        await Promise.all([link.peer.write(many(count, size), BYE), reading]);
        assertEquals([received, (await link.ws.closed).code], [count * size, 1000]);
      },
    );
  }

  virtualTest(
    `${name}: a reply goes out, though its request and the CLOSE came with the 101`,
    async (clock) => {
      const [ours, theirs] = virtualSockets(clock), peer = new Peer(theirs);
      const opening = connect("ws://localhost/", { dial: () => ours, proxy: false });
      await peer.write(switching(await peer.head()), frame(Op.BINARY, "request"), BYE);
      const ws = await opening, answers = peer.briefs();
      await sleep(10);
      await read(ws, () => sleep(30).then(() => ws.send("reply")));
      assertEquals(await answers, ["TEXT reply", "CLOSE 1000"]);
    },
  );
}

virtualTest("our close waits for recv with a small buffer", async (clock) => {
  using link = await virtualPair(clock, { closeTimeout: 1000 });
  const buffer = new Uint8Array(1000);
  let received = 0;
  link.ws.close();
  const sending = link.peer.write(many(30, 60_000), BYE).catch(() => {});
  for (let meta; (meta = await link.ws.recv(buffer)); await sleep(50)) received += meta.len;
  await sending;
  assertEquals(received, 30 * 60_000 + 2);
});

virtualTest("the time that a sink computes for is not the peer's", async (clock) => {
  using link = await virtualPair(clock);
  let received = 0;
  const reading = link.ws.perform(({ length }) => void (received += length, clock.compute(100)));
  link.ws.close();
  await Promise.all([link.peer.write(many(500, 1000), BYE), reading]);
  assertEquals(received, 500 * 1000 + 2);
});

virtualTest("a reader keeps the close clock still for 64 MiB, and no more", async (clock) => {
  using link = await virtualPair(clock, { closeTimeout: 100 });
  const reading = drain(link.ws.readable, () => sleep(10)), closing = link.ws.close();
  const flooding = flood(link.peer, many(16, 65536), 0);
  await assertFails(closing, "timeout");
  assertLess(Math.abs(link.ws.stats.bytesReceived / 2 ** 20 - 65), 2);
  await Promise.all([reading, flooding]);
});

for (const [reader, pause] of [["no", 1], ["no", 900], ["a stalled", 1]]) {
  virtualTest(
    `with ${reader} reader, a message each ${pause} ms does not delay a small client's close`,
    async (clock) => {
      using link = await virtualPair(clock);
      if (reader !== "no") link.ws.readable.getReader();
      await link.ws.send("little");
      const flooding = flood(link.peer, many(1, 2000), pause);
      await assertFails(link.ws.close(), "timeout", /did not answer our CLOSE$/);
      assertLess(clock.now, 5010);
      await flooding;
    },
  );
}

virtualTest("a peer that talks may take minutes to reach our CLOSE", async (clock) => {
  using link = await virtualPair(clock, { net: KERNEL });
  for (let i = 0; i < 200; i++) await link.ws.send(new Uint8Array(16384));
  const closing = link.ws.close();
  while ((await link.peer.frame()).opcode !== Op.CLOSE) {
    await sleep(900), await link.peer.send(Op.TEXT, "ack");
  }
  await link.peer.write(BYE);
  assertEquals((await closing).code, 1000);
  assertLess(170_000, clock.now);
});

virtualTest("a timeout behind hidden progress says so, and names the option", async (clock) => {
  for (const [end, option] of [["closed", "keepAlive.timeout"], ["close", "closeTimeout"]]) {
    using link = await virtualPair(clock, { net: KERNEL });
    await link.ws.send(new Uint8Array(3_000_000));
    const ending = end === "close" ? link.ws.close() : link.ws.closed;
    await assertFails(ending, "timeout", new RegExp(`kernel.*raise ${option}`));
  }
});

virtualTest("a ping behind unread messages times out, and the loop goes on", async (clock) => {
  using link = await virtualPair(clock);
  const sending = link.peer.write(many(10_000, 100));
  let count = 0;
  for await (const _ of link.ws.messages()) {
    if (++count === 1) await assertFails(link.ws.ping(), "timeout", /30000 ms.*nobody has read/);
    if (count === 10_000) break;
  }
  await sending;
});

for (const [keepAlive, time] of [[undefined, 30000], [false, 30000], [{ timeout: 700 }, 700]]) {
  virtualTest(
    `with keepAlive ${
      JSON.stringify(keepAlive)
    }, empty PONGs time a ping out and keep the connection`,
    async (clock) => {
      using link = await virtualPair(clock, { keepAlive });
      const pinging = assertFails(link.ws.ping(), "timeout");
      await link.peer.frame();
      await sleep(5);
      await link.peer.send(Op.PONG);
      await pinging;
      assertEquals(clock.now, time);
      await link.peer.send(Op.TEXT, "still here");
      assertEquals(await link.ws.nextMessage(), "still here");
    },
  );
}

virtualTest("while unread data stops the socket, a PONG goes out each interval", async (clock) => {
  using link = await virtualPair(clock);
  await link.peer.write(many(4200, 1));
  for (let i = 1; i <= 4; i++) {
    assertEquals([(await link.peer.frame()).opcode, Math.round(clock.now / 1000)], [
      Op.PONG,
      30 * i,
    ]);
  }
});

virtualTest("unread messages of a few bytes do not keep a PING from its answer", async (clock) => {
  using link = await virtualPair(clock);
  for (let i = 0; i < 2000; i++) {
    for (const part of [Uint8Array.of(0x81, 2), "hi"]) await link.peer.write(part), await sleep(1);
  }
  await link.peer.send(Op.PING, "p");
  assertEquals(await link.peer.brief(), "PONG p");
  assertEquals(await link.ws.nextMessage(), "hi");
});

virtualTest("keep-alive waits for a frame whose source pauses", async (clock) => {
  using link = await virtualPair(clock);
  const source = manualStream(), sending = link.ws.sendStream(source.stream, { length: 4 });
  for (const part of ["ab", "cd"]) source.controller.enqueue(utf8(part)), await sleep(200_000);
  source.controller.close();
  await sending;
  assertEquals(await link.peer.brief(), "BINARY abcd");
  await assertFails(link.ws.closed, "timeout", /keep-alive ping$/);
});

const LEAVINGS = {
  "a throw in a block": (ws) =>
    assertRejects(async () => {
      await using _ = ws;
      throw new SyntaxError("left");
    }, SyntaxError),
  async "a break from readable"(ws) {
    for await (const _ of ws.readable) break;
  },
};
for (const [name, leave] of Object.entries(LEAVINGS)) {
  virtualTest(`${name} does not wait for an endless upload, which goes on`, async (clock) => {
    using link = await virtualPair(clock);
    let endless = true;
    const sending = link.ws.sendStream(ReadableStream.from(async function* () {
      while (endless) await sleep(100), yield pattern(10);
    }()));
    await link.peer.send(Op.TEXT, "a");
    await leave(link.ws);
    assertEquals(clock.now, 5000);
    await sleep(20_000);
    endless = false;
    await sending;
    let last;
    while ((last = await link.peer.frame()).opcode !== Op.CLOSE) endless = !last.fin;
    await link.peer.write(BYE);
    assertEquals([endless, (await link.ws.closed).code], [false, 1000]);
  });
}

virtualTest("a source that fails after close() gives the peer 1011", async (clock) => {
  for (const begun of [true, false]) {
    using link = await virtualPair(clock);
    const source = manualStream(), sending = link.ws.sendStream(source.stream);
    if (begun) source.controller.enqueue(utf8("a"));
    const closing = assertRejects(() => link.ws.close(), SyntaxError);
    await sleep(10);
    source.controller.error(new SyntaxError("broken"));
    await Promise.all([assertRejects(() => sending, SyntaxError), closing]);
    assertEquals((await link.peer.briefs()).at(-1), "CLOSE 1011");
  }
});

virtualTest("sendStream cancels its source once the connection is ending", async (clock) => {
  using link = await virtualPair(clock);
  for (const end of [() => void link.ws.close(), () => link.ws.abort()]) {
    end();
    const source = manualStream(),
      error = await assertRejects(() => link.ws.sendStream(source.stream));
    assertEquals([source.cancelled.reason, source.stream.locked], [error, false]);
  }
});

virtualTest("a client leaves it to the server to end TCP, but not for long", async (clock) => {
  for (const [hangsUp, waits] of [[50, 50], [9000, 200]]) {
    using link = await virtualPair(clock);
    const start = clock.now, closing = link.ws.close();
    await link.peer.write(BYE);
    const timer = setTimeout(() => link.peer.close(), hangsUp);
    await closing;
    clearTimeout(timer);
    assertEquals(clock.now - start, waits);
  }
});

virtualTest(
  "an echo that the peer reads slowly gets all its answers out before the CLOSE",
  async (clock) => {
    using link = await virtualPair(clock);
    const echoing = link.ws.readable.pipeTo(link.ws.writable);
    await link.peer.write(many(100, 16384), BYE);
    let count = 0;
    while ((await link.peer.frame()).opcode !== Op.CLOSE) count++, await sleep(300);
    await echoing;
    assertEquals(count, 100);
  },
);

async function relay(clock, options) {
  const up = await virtualPair(clock, options);
  const down = await virtualPair(clock, { role: "server", ...options });
  const done = Promise.allSettled([
    down.ws.readable.pipeTo(up.ws.writable),
    up.ws.readable.pipeTo(down.ws.writable),
  ]);
  return { server: up.peer, client: down.peer, up, down, done };
}

/** How many data bytes a peer gets, at `pause` ms a frame, and its last frame. */
async function readSlowly(peer, pause) {
  let size = 0, last;
  while ((last = await peer.frame()) && last.opcode !== Op.CLOSE) {
    if (last.opcode < Op.CLOSE) size += last.payload.length, await sleep(pause);
  }
  return [size, last && last.payload[0] << 8 | last.payload[1]];
}

for (const autoPong of [true, false]) {
  virtualTest(
    `a relay with autoPong ${autoPong} delivers both directions to silent, slow ends`,
    async (clock) => {
      const { server, client, done } = await relay(clock, { autoPong });
      const upload = concat(Array(150).fill(client.encode(Op.BINARY, new Uint8Array(16384))));
      const results = await Promise.all([
        server.write(many(100, 16384), BYE).then(() => readSlowly(server, 900)),
        Promise.all([readSlowly(client, 700), client.write(upload)]).then(async ([result]) => {
          await client.send(Op.CLOSE, closePayload(1000));
          return result;
        }),
      ]);
      assertEquals(results, [[150 * 16384, 1000], [100 * 16384, 1000]]);
      assertEquals((await done).map(({ status }) => status), ["fulfilled", "fulfilled"]);
    },
  );

  for (const how of ["lost", "aborted"]) {
    virtualTest(
      `a relay with autoPong ${autoPong} does not pass a server that is ${how} off as clean`,
      async (clock) => {
        const { server, client, up, done } = await relay(clock, { autoPong });
        await server.write(many(60, 16384));
        await sleep(10);
        if (how === "lost") server.close();
        else up.ws.abort("enough");
        await client.send(Op.TEXT, "beat");
        const [size, code] = await readSlowly(client, 500);
        client.close();
        assert(code !== 1000 && (how === "aborted" || size === 60 * 16384), `${size} ${code}`);
        await done;
      },
    );
  }
}

virtualTest(
  "past 32 MiB of input after a failed write, closed settles and what was read stays",
  async (clock) => {
    let broken = false;
    const block = frame(Op.BINARY, "x".repeat(996));
    const wrap = (socket) => ({
      read: (buffer) => broken ? (buffer.set(block), Promise.resolve(1000)) : socket.read(buffer),
      write: (bytes) => broken ? Promise.reject(new Error("broken pipe")) : socket.write(bytes),
      close: () => socket.close(),
    });
    using link = await virtualPair(clock, { wrap });
    broken = true;
    link.ws.send("a");
    await link.peer.write(block);
    await assertFails(link.ws.closed, "closed", /broken pipe/);
    assertEquals(Math.round(link.ws.stats.bytesReceived / 2 ** 20), 32);
    assertEquals(text(await link.ws.nextMessage()), "x".repeat(996));
  },
);
