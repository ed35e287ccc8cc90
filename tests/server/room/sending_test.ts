import { assert, assertEquals, assertLess, assertMatch } from "@std/assert";
import { permessageDeflate } from "../../../deflate.ts";
import { seeded } from "../../support/random.ts";
import { drain } from "../../support/util.ts";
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

  async "a member more than 4 MiB behind is dropped, and holds up no other"(host) {
    const slow = await host.raw("slow"), behind = await overflow(host, await host.ours("fast"), {});
    assert(behind.at(-2) <= 4 * MiB && behind.at(-1) > 4 * MiB, `${behind}`);
    const [error, size] = await host.run(async ({ room, named }) => [
      await named.slow.closed.catch(({ kind, message }) => `${kind}: ${message}`),
      room.size,
    ]);
    assertMatch(error, /^limit: .*maxBuffered is 4194304/);
    assertEquals(size, 1);
    assertLess((await slow.rest()).length, (behind.length - 1) * 2 ** 18);
  },

  async "with skip, it misses whole messages until it has caught up"(host) {
    const [slow, fast] = [await host.ours("slow"), await host.ours("fast")];
    const behind = await overflow(host, fast, { maxBuffered: MiB, onSlow: "skip" });
    assert(behind.at(-2) <= MiB && behind.at(-1) > MiB, `${behind}`);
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
});
