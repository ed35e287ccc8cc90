// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { WsFlag } from "../../mod.ts";
import { fromWebSocket } from "../../websocket.ts";
import { closePayload, frame, hex, Op, pattern } from "../support/frames.ts";
import { Peer, scriptedServer, switching, upgradeRequest } from "../support/peer.ts";
import { closedPort } from "../support/servers.ts";
import { assertFails, drain, plateau, row } from "../support/util.ts";

/** `ws` is over Deno's socket in `role`, and `peer` is scripted. */
async function platformPair(role, options) {
  const { promise, resolve } = Promise.withResolvers();
  let server, socket, peer, opening;
  if (role === "client") {
    server = scriptedServer(resolve);
    opening = fromWebSocket(socket = new WebSocket(server.url, "chat"), options);
    peer = await promise;
    await peer.write(switching(await peer.head(), "Sec-WebSocket-Protocol: chat\r\n"));
  } else {
    server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
      const upgrade = Deno.upgradeWebSocket(request);
      resolve(opening = fromWebSocket(socket = upgrade.socket, options));
      return upgrade.response;
    });
    peer = new Peer(await Deno.connect(server.addr), true);
    await peer.write(upgradeRequest());
    await peer.head();
  }
  const ws = await opening;
  const ended = new Promise((resolve) => socket.addEventListener("close", resolve));
  return {
    ws,
    peer,
    socket,
    async [Symbol.asyncDispose]() {
      peer.close();
      await ended;
      ws.abort();
      await server[Symbol.asyncDispose]();
    },
  };
}

for (const role of ["client", "server"]) {
  const test = (name, body, options) =>
    Deno.test(`${role}: ${name}`, async () => {
      await using pair = await platformPair(role, options);
      await body(pair);
    });

  test("each message is one frame, and the peer's CLOSE ends the input", async ({ ws, peer }) => {
    await peer.write(
      peer.encode(Op.TEXT, "a", { fin: false }),
      peer.encode(Op.CONT, "b"),
      peer.encode(Op.BINARY),
      peer.encode(Op.CLOSE, closePayload(1001, "bye")),
    );
    const { items, error } = await drain(ws.readable);
    assertEquals([items.map(row), error], [
      [[WsFlag.TEXT, 0, 0, "ab"], [WsFlag.BINARY, 0, 0, ""]],
      null,
    ]);
    assertEquals(await ws.closed, { code: 1001, reason: "bye" });
    await assertFails(ws.send("late"), "closed");
  });

  test("fragments, parts, streams and Blobs leave as whole messages", async ({ ws, peer }) => {
    ws.send(hex("c3"), { flags: WsFlag.TEXT | WsFlag.CONT });
    ws.send(hex("a9"), { flags: WsFlag.TEXT });
    ws.send("ab", { flags: WsFlag.BINARY | WsFlag.OFFSET, fragsize: 4 });
    ws.send("cd", { flags: WsFlag.OFFSET });
    ws.sendStream(ReadableStream.from([hex("65"), hex("66")]));
    ws.send(new Blob(["gh"]));
    ws.send(pattern(2_000_000));
    for (const expected of ["TEXT é", "BINARY abcd", "BINARY ef", "BINARY gh"]) {
      assertEquals(await peer.brief(), expected);
    }
    assertEquals((await peer.frame()).payload, pattern(2_000_000));
  });

  test(
    "a message to send past maxMessageSize fails by name, after those before it",
    async ({ ws, peer }) => {
      ws.send("fits");
      for (let part = 0; part < 3; part++) ws.send("abcd", { flags: WsFlag.TEXT | WsFlag.CONT });
      assertEquals([await peer.brief(), await peer.brief()], [
        "TEXT fits",
        `CLOSE ${role === "client" ? 4009 : 1009}`,
      ]);
      await assertFails(ws.closed, "limit", /Cannot send.*maxMessageSize, 10/);
    },
    { maxMessageSize: 10 },
  );

  test("text to send that is not UTF-8 fails, and is not altered", async ({ ws }) => {
    ws.send(hex("ff"), { flags: WsFlag.TEXT });
    await assertFails(ws.closed, "protocol", /Cannot send.*not valid UTF-8/);
  });

  for (const [what, message] of [["large", "x".repeat(1000)], ["empty", ""]]) {
    test(
      `a flood of ${what} messages that nobody reads ends in a limit error, after what came before`,
      async ({ ws, peer }) => {
        const flood = Array(message ? 100 : 20_000).fill(peer.encode(Op.TEXT, message));
        await peer.write(...flood).catch(() => {});
        const failure = await assertFails(ws.closed, "limit", /unread.*maxMessageSize is 10000/);
        assert(/^CLOSE [14]009/.test(await peer.brief()));
        const { items, error } = await drain(ws.messages());
        assertEquals([items, error], [Array(message ? 10 : 10_000).fill(message), failure]);
      },
      { maxMessageSize: 10_000 },
    );
  }

  test("a reader that keeps up takes far more than maxMessageSize", async ({ ws, peer }) => {
    const reading = drain(ws.messages());
    await peer.write(
      ...Array(3000).fill(peer.encode(Op.BINARY, pattern(1000))),
      peer.encode(Op.CLOSE),
    );
    const { items, error } = await reading;
    assertEquals([items.length, error, await ws.closed], [3000, null, { code: 1005, reason: "" }]);
  }, { maxMessageSize: 100_000 });

  const cuts = {
    "a drop": () => [],
    "a drop inside a frame": (peer) => [peer.encode(Op.TEXT, "ab", { length: 5 })],
    "a bad frame": (peer) => [peer.encode(3)],
    "bad text": (peer) => [peer.encode(Op.TEXT, hex("ff"))],
  };
  for (const [name, rest] of Object.entries(cuts)) {
    test(`${name} is a failure, after what came before`, async ({ ws, peer }) => {
      await peer.write(peer.encode(Op.TEXT, "a"), ...rest(peer));
      await peer.conn.closeWrite();
      const { items, error } = await drain(ws.messages());
      assertEquals([items, error?.kind, error?.closeCode], [["a"], "closed", 1006]);
      await assertFails(ws.closed, "closed", /was lost/);
    });
  }

  test("a drop in place of the answer to our CLOSE is a failure", async ({ ws, peer }) => {
    const closing = ws.close(4000, "bye");
    assertEquals(await peer.brief(), "CLOSE 4000 bye");
    peer.close();
    await assertFails(closing, "closed", /was lost/);
  });

  test("a peer that never answers our CLOSE times out", async ({ ws }) => {
    await assertFails(ws.close(), "timeout");
  }, { closeTimeout: 50 });

  for (
    const [code, sent] of [[1000, "CLOSE 1000"], [1005, "CLOSE"], [
      1011,
      role === "client" ? "CLOSE 4011" : "CLOSE 1011",
    ]]
  ) {
    test(`close(${code}) sends ${sent}, and gives the peer's answer`, async ({ ws, peer }) => {
      const closing = ws.close(code);
      assertEquals(await peer.brief(), sent);
      await peer.send(Op.CLOSE, closePayload(3000, "theirs"));
      assertEquals(await closing, { code: 3000, reason: "theirs" });
    });
  }

  test("an abort does not look clean to the peer", async ({ ws, peer }) => {
    ws.abort();
    assert(/^CLOSE [14]011$/.test(await peer.brief()));
  });

  test("awaited sends wait for a peer that does not read", async ({ ws, peer, socket }) => {
    const data = new Uint8Array(256 * 1024);
    let sent = 0;
    const sending = (async () => {
      for (; sent < 1000; sent++) await ws.send(data);
    })();
    assertLess(await plateau(() => sent), 200);
    assertLess(socket.bufferedAmount, 4 * 1024 * 1024);
    peer.close();
    await assertFails(sending, "closed");
  });

  test("ping() rejects by name, and the connection stays", async ({ ws, peer }) => {
    await assertRejects(() => ws.ping(), TypeError, "PING");
    ws.send("still here");
    assertEquals(await peer.brief(), "TEXT still here");
  });

  test("a changed binaryType is a failure that says so", async ({ ws, peer, socket }) => {
    socket.binaryType = "blob";
    await peer.send(Op.BINARY, "a");
    await assertFails(ws.closed, "closed", /binaryType/);
  });
}

Deno.test("the URL and the subprotocol are the socket's", async () => {
  await using pair = await platformPair("client");
  assertEquals([pair.ws.url, pair.ws.protocol], [pair.socket.url, "chat"]);
});

Deno.test("a message that comes with the 101 is not missed", async () => {
  await using server = scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()), frame(Op.TEXT, "early"), frame(Op.CLOSE));
    await peer.rest();
  });
  const ws = await fromWebSocket(new WebSocket(server.url));
  assertEquals(await drain(ws.messages()), { items: ["early"], error: null });
});

Deno.test("a socket that fails to open, or is closed already, rejects", async () => {
  const socket = new WebSocket(`ws://127.0.0.1:${closedPort()}/`);
  await assertFails(fromWebSocket(socket), "connect", /failed to connect/);
  await assertFails(fromWebSocket(socket), "connect", /closed already/);
});

Deno.test("openTimeout and signal end the wait, and close the socket", async () => {
  await using server = scriptedServer((peer) => peer.rest());
  const sockets = [new WebSocket(server.url), new WebSocket(server.url)];
  const ended = sockets.map((socket) => new Promise((resolve) => socket.onclose = resolve));
  await assertFails(
    fromWebSocket(sockets[0], { openTimeout: 20 }),
    "timeout",
    /response is returned/,
  );
  await assertRejects(
    () => fromWebSocket(sockets[1], { signal: AbortSignal.abort() }),
    DOMException,
  );
  await Promise.all(ended);
});

Deno.test("what is not a WebSocket is refused by name", async () => {
  for (const value of [undefined, "ws://localhost/", { send() {}, raw: {} }]) {
    await assertRejects(() => fromWebSocket(value), TypeError, "not a WebSocket");
  }
});

/** A socket that, as Deno's does under a flood, delivers without letting the event loop turn. */
class Relentless extends EventTarget {
  readyState = 1;
  closedWith = null;

  send() {}

  close(code) {
    this.closedWith ??= code;
  }

  /** Returns how many messages it took until the socket was closed. */
  async flood(limit, burst) {
    const data = "x".repeat(1000);
    let count = 0;
    for (; count < limit && this.closedWith === null; count++) {
      this.dispatchEvent(new MessageEvent("message", { data }));
      if (count % burst === 0) await null;
    }
    return count;
  }
}

Deno.test("a flood that holds up the event loop still reaches a reader that keeps up", async () => {
  const socket = new Relentless(), ws = await fromWebSocket(socket, { maxMessageSize: 100_000 });
  let received = 0;
  const reading = ws.perform(() => void received++).catch(() => {});
  assertEquals(await socket.flood(50_000, 5), 50_000);
  assertLess(49_900, received);
  ws.abort();
  await reading;
});

Deno.test("a flood that holds up the event loop is ended when its reader stalls", async () => {
  const socket = new Relentless(), ws = await fromWebSocket(socket, { maxMessageSize: 100_000 });
  const reading = ws.perform(() => new Promise(() => {}), { reuseBuffer: true }).catch(() => {});
  assertLess(await socket.flood(50_000, 5), 2000);
  assertEquals(socket.closedWith, 1009);
  await assertFails(ws.closed, "limit", /cannot be slowed/);
  ws.abort();
  await reading;
});
