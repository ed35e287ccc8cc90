// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess, assertMatch } from "@std/assert";
import { permessageDeflate } from "../../../deflate.ts";
import { text, utf8 } from "../../support/frames.ts";
import { seeded } from "../../support/random.ts";
import { drain } from "../../support/util.ts";
import { inflated } from "../../support/zlib.ts";
import { take, testEverywhere } from "./host.ts";

const MiB = 2 ** 20;

/** Text that repeats itself only after `period` characters, so that a window's size matters. */
function repeating(period, seed) {
  const random = seeded(seed);
  return Array.from({ length: period }, () => random(36).toString(36)).join("").repeat(2);
}

/**
 * Sends numbered messages of 256 KiB to `fast` and `slow`, each once `fast` has the last, until
 * `slow` takes one no more. Returns its `bufferedAmount` before each.
 */
async function overflow(host, fast, options) {
  await host.run((scope, options) => {
    scope.room = new scope.Room(options).add(scope.named.slow).add(scope.named.fast);
  }, options);
  const behind = [];
  for (let taken = 2; taken === 2;) {
    const number = behind.length;
    assertLess(number, 250, "the slow member still takes messages");
    [behind[number], taken] = await host.run(
      (
        { room, named },
        number,
      ) => [named.slow.bufferedAmount, room.send(`${number}`.padEnd(2 ** 18))],
      number,
    );
    assertEquals(Number(await fast.nextMessage()), number);
  }
  return behind;
}

/** `bufferedAmount` also counts the write under way, which no longer waits in the room. */
function assertAround(buffered, limit) {
  assert(buffered >= limit && buffered <= limit + 2 * 2 ** 18, `${buffered}`);
}

const range = (length) => Array.from({ length }, (_, index) => index);

testEverywhere("a room's messages", {
  async "those of two rooms and a member's own come in call order"(host) {
    const compression = permessageDeflate();
    const clients = [await host.npmWs("a"), await host.ours("b", { compression })];
    const random = seeded(1), sizes = [0, 10, 200, 5000, 70_000];
    const plan = range(150).map((number) => [random(3), number, sizes[random(5)], random(9) === 0]);
    const receiving = clients.map((client) => take(client, plan.length));
    await host.run(async ({ Room, named: { a, b } }, plan) => {
      const rooms = [new Room().add(a).add(b), new Room().add(b).add(a)];
      for (const [way, number, size, pause] of plan) {
        for (const to of way < 2 ? [rooms[way]] : [a, b]) to.send(`${number}`.padEnd(size));
        if (pause) await new Promise((resolve) => setTimeout(resolve));
      }
    }, plan);
    const expected = plan.map(([, number, size]) => `${number}`.padEnd(size));
    assertEquals(await Promise.all(receiving), [expected, expected]);
  },

  async "one waits behind a message that a member sends in parts, and only for that member"(host) {
    const news = "news for the whole room, long enough to compress";
    for (const compress of [false, true]) {
      const other = await host.npmWs(`other${compress}`, compress), busy = {};
      for (const way of ["fragments", "frame", "stream"]) {
        busy[way] = await host.npmWs(way + compress, compress);
      }
      const taken = await host.run(
        async (scope, suffix, news) => {
          const { Room, WsFlag: { TEXT, CONT, OFFSET }, named } = scope;
          const members = ["fragments", "frame", "stream", "other"].map((way) =>
            named[way + suffix]
          );
          const [fragments, frame, stream] = members, room = new Room();
          const source = new TransformStream(), writer = source.writable.getWriter();
          const write = (text) => writer.write(new TextEncoder().encode(text));
          fragments.send("first ", { flags: TEXT | CONT });
          frame.send("first ", { flags: TEXT | OFFSET, fragsize: 10 });
          stream.sendStream(source.readable, { flags: TEXT });
          await write("first ");
          scope.finish = async () => {
            fragments.send("half", { flags: TEXT });
            frame.send("half", { flags: TEXT | OFFSET });
            for (const ws of members) ws.send("own");
            await write("half").then(() => writer.close());
          };
          for (const ws of members) room.add(ws);
          const bytes = Uint8Array.of(7), taken = [room.send(news), room.send(bytes)];
          bytes.fill(0);
          return taken;
        },
        compress,
        news,
      );
      assertEquals([taken, await take(other, 2)], [[4, 4], [news, Uint8Array.of(7)]]);
      await host.run(({ finish }) => finish());
      for (const [way, client] of Object.entries(busy)) {
        assertEquals(await take(client, 4), ["first half", news, Uint8Array.of(7), "own"], way);
      }
    }
  },

  async "members of any window, with and without takeover, can inflate them among their own"(host) {
    const clients = [await host.denos("plain"), await host.npmWs("default", true)];
    for (const serverMaxWindowBits of [8, 9, 12, 15]) {
      for (const serverNoContextTakeover of [false, true]) {
        const wish = { serverMaxWindowBits, serverNoContextTakeover }, name = clients.length;
        clients.push(await host.npmWs(`a${name}`, wish));
        clients.push(await host.ours(`b${name}`, { compression: permessageDeflate(wish) }));
      }
    }
    // A member's own messages repeat, so they would refer to a history that the room's has changed.
    const own = repeating(100, 1), news = [200, 400, 3000, 20_000].map(repeating);
    const plan = [own, own, news[0], own, "short", own, ...news, news[0], own, own];
    const compressing = await host.run(({ Room, named }, plan) => {
      const room = new Room(), members = Object.values(named);
      for (const ws of members) room.add(ws);
      for (const text of plan) for (const to of text === plan[0] ? members : [room]) to.send(text);
      return members.filter((ws) => ws.extensions !== "").length;
    }, plan);
    assertEquals(compressing, clients.length - 1);
    for (const client of clients) assertEquals(await take(client, plan.length), plan);
  },

  async "members of one window get the same compressed bytes, whatever their history"(host) {
    const wishes = {
      seenIt: "",
      fresh: "",
      forgets: "; server_no_context_takeover",
      narrow: "; server_max_window_bits=9",
    };
    const peers = {}, news = repeating(3000, 1), frames = {};
    for (const name in wishes) {
      peers[name] = await host.raw(name, `permessage-deflate${wishes[name]}`);
    }
    await host.run(({ Room, named }, news) => {
      const room = new Room();
      for (const ws of Object.values(named)) room.add(ws);
      named.seenIt.send(news);
      room.send(news);
      room.send("short");
    }, news);
    await peers.seenIt.frame();
    for (const name in peers) {
      frames[name] = (await peers[name].frame()).payload;
      assertEquals(text((await peers[name].frame()).payload), "short", "below the threshold");
    }
    assertEquals([frames.seenIt, frames.forgets], [frames.fresh, frames.fresh]);
    assertEquals(inflated([frames.fresh]), utf8(news));
    assertEquals(inflated([frames.narrow], { windowBits: 9, chunkSize: 64 }), utf8(news));
    assertLess(frames.fresh.length, 0.6 * frames.narrow.length);
  },

  async "a member 16 times maxBuffered behind is dropped at once, and holds up no other"(host) {
    const slow = await host.raw("slow"), fast = await host.ours("fast");
    const behind = await overflow(host, fast, { maxBuffered: MiB / 4 });
    assertAround(behind.at(-1), 4 * MiB);
    const [error, size] = await host.run(async ({ room, named }) => [
      await named.slow.closed.catch(({ kind, message }) => `${kind}: ${message}`),
      room.size,
    ]);
    assertMatch(error, /^limit: .*maxBuffered is 262144/);
    assertEquals(size, 1);
    assertLess((await slow.rest()).length, (behind.length - 1) * 2 ** 18);
  },

  async "a member that reads gets a burst past maxBuffered, and its own sends do not count"(host) {
    const a = await host.ours("a"), receiving = take(a, 6002);
    const taken = await host.run(({ Room, named: { a } }) => {
      const room = new Room().add(a);
      a.send(new Uint8Array(5 * 2 ** 20));
      let taken = new Room({ maxBuffered: 0, onSlow: "skip" }).add(a).send("a");
      for (let n = 0; n < 6000; n++) taken += room.send(`${n}`.padEnd(1024));
      return taken;
    });
    const [own, first, ...burst] = await receiving;
    assertEquals([taken, own.length, first, burst.map(Number)], [6001, 5 * MiB, "a", range(6000)]);
  },

  async "a room's message waits for the last of the fragments that waited behind an upload"(host) {
    const a = await host.npmWs("a");
    await host.run(async ({ Room, WsFlag: { TEXT, CONT }, named: { a } }) => {
      a.send(new Blob(["upload"]), { flags: TEXT });
      const first = a.send("first ", { flags: TEXT | CONT });
      new Room().add(a).send("news");
      await first;
      await a.send("half", { flags: TEXT });
    });
    assertEquals(await take(a, 3), ["upload", "first half", "news"]);
  },

  async "with skip, it misses whole messages until it has caught up"(host) {
    const [slow, fast] = [await host.ours("slow"), await host.ours("fast")];
    const behind = await overflow(host, fast, { maxBuffered: MiB, onSlow: "skip" });
    assertAround(behind.at(-1), MiB);
    const receiving = drain(slow.messages());
    const taken = await host.run(async ({ room, named: { slow } }) => {
      await slow.flush();
      return [room.send("-1"), (await slow.close()).code];
    });
    assertEquals(taken, [2, 1000]);
    assertEquals((await receiving).items.map(Number), [...range(behind.length - 1), -1]);
  },

  async "a member that is not behind takes one that is larger than maxBuffered"(host) {
    const a = await host.ours("a");
    const taken = await host.run(({ Room, named }) =>
      new Room({ maxBuffered: 0 }).add(named.a).send("x".repeat(100_000))
    );
    assertEquals([taken, (await a.nextMessage()).length], [1, 100_000]);
  },

  async "those that wait behind an unfinished message count as being behind"(host) {
    await host.ours("a");
    const seen = await host.run(async ({ Room, WsFlag, named: { a } }) => {
      await a.send("never finished", { flags: WsFlag.TEXT | WsFlag.CONT });
      await a.flush();
      const room = new Room({ maxBuffered: 200 }).add(a);
      const taken = [1, 2, 3, 4].map(() => room.send(new Uint8Array(1000)));
      a.abort();
      return [taken, await a.closed.catch(({ kind }) => kind)];
    });
    assertEquals(seen, [[1, 1, 1, 0], "limit"]);
  },

  async "one that waits for many members is held once"(host) {
    for (const name of range(16)) await host.raw(`m${name}`);
    const [waiting, growth] = await host.run(async ({ Room, named, process }) => {
      const room = new Room({ maxBuffered: Infinity }), before = process.memoryUsage().rss;
      for (const ws of Object.values(named)) room.add(ws);
      for (let count = 0; count < 96; count++) room.send(`${count}`.padEnd(2 ** 18));
      await new Promise((resolve) => setTimeout(resolve, 50));
      const waiting = [...room].reduce((sum, ws) => sum + ws.bufferedAmount, 0);
      return [waiting, process.memoryUsage().rss - before];
    });
    assertLess(growth, waiting / 2);
  },
});
