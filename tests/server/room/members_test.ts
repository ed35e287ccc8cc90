// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { once } from "node:events";
import { pattern } from "../../support/frames.ts";
import { wsServer } from "../../support/servers.ts";
import { take, testEverywhere } from "./host.ts";

testEverywhere("a room's members", {
  async "each kind of client gets each kind of data, which may be reused at once"(host) {
    const clients = [await host.ours("a"), await host.npmWs("b"), await host.denos("c")];
    const counts = await host.run(({ Room, named: { a, b, c } }) => {
      const room = new Room().add(a).add(b).add(c);
      const bytes = new Uint8Array(300_000).map((_, index) => index % 251);
      const all = [
        ...["", "\ufeffhéllo 😀", "😀".repeat(20_000), "half \ud83d"],
        ...[bytes.subarray(0, 0), bytes.subarray(0, 126), bytes, bytes.buffer],
        ...[new DataView(bytes.buffer, 1, 2), new Uint16Array(bytes.buffer, 2, 2)],
      ];
      const counts = all.map((data) => room.send(data));
      bytes.fill(0);
      return counts;
    });
    const expected = [
      ...["", "\ufeffhéllo 😀", "😀".repeat(20_000), "half \ufffd"],
      ...[0, 126, 300_000, 300_000].map((size) => pattern(size)),
      ...[Uint8Array.of(1, 2), Uint8Array.of(2, 3, 4, 5)],
    ];
    assertEquals(counts, expected.map(() => 3));
    for (const client of clients) assertEquals(await take(client, expected.length), expected);
  },

  async "it is a set, and a message goes to those who are in it at the call"(host) {
    const [a, b] = [await host.ours("a"), await host.ours("b")];
    const seen = await host.run(({ Room, named: { a, b } }) => {
      const room = new Room(), names = () => [...room].map((ws) => ws === a ? "a" : "b").join("");
      const seen = {
        empty: [room.size, room.send("to nobody"), room.has(a), room.delete(a)],
        twice: [room.add(b).add(a).add(b) === room, room.size, names(), room.send("both")],
        except: [room.send("only a", { except: b }), room.send("all", { except: undefined })],
        deleted: [room.delete(b), room.delete(b), room.has(b), room.has(a), names()],
        outsider: [room.send("a alone", { except: b })],
      };
      return { ...seen, again: [room.add(b).send("end"), names()] };
    });
    assertEquals(seen, {
      empty: [0, 0, false, false],
      twice: [true, 2, "ba", 2],
      except: [1, 2],
      deleted: [true, false, false, true, "a"],
      outsider: [1],
      again: [2, "ab"],
    });
    assertEquals(await take(a, 5), ["both", "only a", "all", "a alone", "end"]);
    assertEquals(await take(b, 3), ["both", "all", "end"]);
  },

  async "a member leaves each of its rooms, however its connection ends"(host) {
    const [closes, drops] = [await host.ours("closes"), await host.ours("drops")];
    for (const name of ["closed", "aborted", "stays"]) await host.ours(name);
    await host.run((scope) => {
      scope.rooms = [new scope.Room(), new scope.Room()];
      for (const ws of Object.values(scope.named)) scope.rooms.forEach((room) => room.add(ws));
      scope.named.closed.close();
      scope.named.aborted.abort();
    });
    await closes.close();
    drops.abort();
    const seen = await host.run(async ({ rooms, named: { stays, ...gone } }) => {
      await Promise.allSettled(Object.values(gone).map((ws) => ws.closed));
      const after = rooms.map((room) => [room.size, room.has(stays), room.send("x")]);
      return [...after, rooms[0].add(gone.drops).size];
    });
    assertEquals(seen, [[1, true, 1], [1, true, 1], 1]);
  },

  async "a connection that had ended before it joined does not stay"(host) {
    await (await host.ours("a")).close();
    const seen = await host.run(async ({ Room, named: { a } }) => {
      await a.closed;
      const room = new Room().add(a);
      await new Promise((resolve) => setTimeout(resolve));
      return [room.size, room.send("x")];
    });
    assertEquals(seen, [0, 0]);
  },

  async "a member that is closing takes no message, and keeps none from the others"(host) {
    const closing = await host.ours("closing"), open = await host.ours("open");
    await host.ours("aborted");
    const counts = await host.run(({ Room, named: { closing, aborted, open } }) => {
      const room = new Room().add(closing).add(aborted).add(open), before = room.send("before");
      closing.close(4000);
      aborted.abort();
      return [before, room.send("after")];
    });
    assertEquals(counts, [3, 1]);
    assertEquals(await take(closing, 2), ["before", null]);
    assertEquals(await take(open, 2), ["before", "after"]);
  },

  async "any connection may join: a client, a platform's socket and a program's own"(host) {
    const heard = {};
    await using server = await wsServer((socket, { url }) => {
      const messages = [];
      socket.on("message", (data, binary) => messages.push(binary ? [...data] : `${data}`));
      heard[url] = once(socket, "close").then(() => messages);
    }, { perMessageDeflate: true });
    const [served, wrapped] = [await host.ours("served"), await host.ours("wrapped")];
    const text = "the same for all ".repeat(100);
    const counts = await host.run(
      async (scope, url, text) => {
        const { Room, WebSocket, connect, fromWebSocket, compression, named } = scope;
        const outward = [
          await connect(`${url}plain`, { proxy: false }),
          await connect(`${url}compressed`, { proxy: false, compression }),
          await fromWebSocket(new WebSocket(`${url}platform`, { proxy: false })),
        ];
        const own = (send) => ({ send, bufferedAmount: 0, closed: named.wrapped.closed });
        const room = new Room().add(own(() => JSON.parse("a fault of this member")));
        // This one reads its data only later.
        room.add(own((data) => Promise.resolve().then(() => named.wrapped.send(data))));
        for (const ws of [named.served, ...outward]) room.add(ws);
        const bytes = Uint8Array.of(1, 2, 3), counts = [room.send(text), room.send(bytes)];
        bytes.fill(0);
        await Promise.all(outward.map((ws) => ws.close()));
        return [...counts, room.size];
      },
      server.url,
      text,
    );
    assertEquals(counts, [5, 5, 3]);
    assertEquals(await Promise.all(Object.values(heard)), Array(3).fill([text, [1, 2, 3]]));
    for (const ws of [served, wrapped]) {
      assertEquals(await take(ws, 2), [text, Uint8Array.of(1, 2, 3)]);
    }
  },

  async "misuse throws, and names the cause"(host) {
    const a = await host.ours("a");
    const errors = await host.run(({ Room, named: { a } }) => {
      const room = new Room().add(a);
      const errors = [
        () => new Room({ maxBuffered: -1 }),
        () => new Room({ maxBuffered: "1 MB" }),
        () => new Room({ onSlow: "wait" }),
        () => new Room({ maxBufferd: 1 }),
        () => new Room("lobby"),
        () => room.add(Promise.resolve(a)),
        () => room.add(),
        () => room.send({ text: "hello" }),
        () => new Room().send(new Blob(["x"])),
        () => room.send("x", a),
        () => room.send("x", { except: [a] }),
      ].map((call) => {
        try {
          return `returned ${call()}`;
        } catch (error) {
          return `${error}`;
        }
      });
      room.send("the only one");
      return errors;
    });
    [
      /^RangeError: maxBuffered is -1/,
      /^TypeError: maxBuffered must be a number/,
      /^TypeError: onSlow is "wait".*"drop" or "skip"/,
      /^TypeError: .*"maxBufferd".*maxBuffered/,
      /^TypeError: options is of type String/,
      /^TypeError: .*Promise, not a WsConnection/,
      /^TypeError: .*Undefined, not a WsConnection/,
      /^TypeError: .*Object, not a string/,
      /^TypeError: .*Blob, not a string/,
      /^TypeError: .*except/,
      /^TypeError: except is of type Array/,
    ].forEach((expected, index) => assertMatch(errors[index], expected));
    assertEquals(await a.nextMessage(), "the only one");
  },
});
