// @ts-nocheck: tests have no types
// A pipe from one connection to another, which goes past the queue of `writable`.

import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { WsFlag } from "../../../mod.ts";
import { brief, frame, Op, pattern, split, utf8 } from "../../support/frames.ts";
import { pair, wrapConn } from "../../support/peer.ts";
import { seeded } from "../../support/random.ts";
import { manualStream, sleep, until } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

/** The same sink, behind a stream that the pipe does not know. */
function disguised(writable) {
  const writer = writable.getWriter();
  return new WritableStream({ write: (chunk) => writer.write(chunk), close: () => writer.close() });
}

virtualTest("a slow peer gets the same bytes as through the runtime's streams", async (clock) => {
  for (let seed = 1; seed <= 6; seed++) {
    const random = seeded(seed);
    const wire = concat(Array.from({ length: 150 }, (_, i) => {
      const data = pattern(random([5, 300, 3000, 120_000][random(4)]), i);
      return frame(i % 3 ? Op.CONT : Op.BINARY, data, { fin: i % 3 === 2 });
    }));
    for (const through of [(writable) => writable, disguised]) {
      using from = await virtualPair(clock), to = await virtualPair(clock, { role: "server" });
      from.ws.readable.pipeTo(through(to.ws.writable)).catch(() => {});
      const feeding = (async () => {
        for (const part of split(wire, [1 + random(90_000), 7, 2000])) await from.peer.write(part);
      })();
      const got = [];
      for (let left = wire.length; left > 0; left -= got.at(-1).length) {
        await sleep(random(4) ? 1 : 200);
        got.push(await to.peer.bytes(Math.min(left, 100_000)));
      }
      await feeding;
      assertEquals(concat(got).findIndex((byte, i) => byte !== wire[i]), -1, `seed ${seed}`);
    }
  }
});

Deno.test("a chunk that waits behind an upload is not overwritten by later reads", async () => {
  using from = await pair(), to = await pair();
  from.ws.readable.pipeTo(to.ws.writable).catch(() => {});
  await from.peer.send(Op.TEXT, "first");
  assertEquals(await to.peer.brief(), "TEXT first");
  const source = manualStream(), upload = to.ws.sendStream(source.stream, { length: 2 });
  for (const [i, word] of ["second", "third!", "fourth"].entries()) {
    await from.peer.send(Op.TEXT, word);
    await until(() => from.ws.stats.framesReceived === i + 2);
  }
  source.controller.enqueue(utf8("up"));
  source.controller.close();
  await upload;
  for (const expected of ["BINARY up", "TEXT second", "TEXT third!", "TEXT fourth"]) {
    assertEquals(await to.peer.brief(), expected);
  }
});

Deno.test("a chunk that cannot be sent errors the pipe and writable alike", async () => {
  using from = await pair(), to = await pair();
  const piping = from.ws.readable.pipeTo(to.ws.writable, { preventCancel: true });
  await from.peer.send(Op.TEXT, "first");
  await to.peer.frame();
  await to.ws.send("open", { flags: WsFlag.TEXT | WsFlag.CONT });
  await from.peer.write(frame(Op.BINARY, "refused"), frame(Op.TEXT, "unread"));
  const error = await assertRejects(() => piping, TypeError, "fragmented TEXT message is open");
  assertEquals(await to.ws.writable.getWriter().closed.catch((reason) => reason), error);
  assertEquals(await from.ws.nextMessage(), "unread");
});

Deno.test("the frames of one read leave in one write, and the read's buffer serves again", async () => {
  const rooms = new Set();
  let writes = 0;
  const wrap = (conn) =>
    wrapConn(conn, {
      read: (room) => (rooms.add(room.buffer), conn.read(room)),
      write: (bytes) => (writes++, conn.write(bytes)),
    });
  using link = await pair({ wrap });
  link.ws.readable.pipeTo(link.ws.writable).catch(() => {});
  await link.peer.send(Op.TEXT, "first");
  await link.peer.frame();
  writes = 0;
  rooms.clear();
  for (let round = 0; round < 40; round++) {
    const words = Array.from({ length: 20 }, (_, i) => `${round}.${i}`.padEnd(40, "."));
    await link.peer.write(...words.map((word) => frame(Op.TEXT, word)));
    for (const word of words) assertEquals(brief(await link.peer.frame()), `TEXT ${word}`);
  }
  // A rest for the event loop may fall inside a read.
  assertLess(writes, 60);
  assertEquals(rooms.size, 1);
});
