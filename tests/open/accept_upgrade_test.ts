// @ts-nocheck: tests have no types
import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { PassThrough } from "node:stream";
import { accept, connect } from "../../mod.ts";
import { acceptUpgrade } from "../../node.ts";
import { upgradeRequest } from "../support/peer.ts";
import { assertFails } from "../support/util.ts";

const rawHeaders = upgradeRequest().split("\r\n").slice(1, -2).flatMap((line) => line.split(": "));
const request = { method: "GET", url: "/", httpVersion: "1.1", rawHeaders };
const head = new Uint8Array(0);

Deno.test("acceptUpgrade names a wrong argument, and closes the socket", async () => {
  await assertRejects(() => acceptUpgrade(request, {}, head), TypeError, "socket is");
  for (
    const [call, Class, message] of [
      [(socket) => acceptUpgrade(new Request("http://a"), socket, head), TypeError, "request is"],
      [(socket) => acceptUpgrade(request, socket, { protocols: "a" }), TypeError, "head is"],
      [(socket) => acceptUpgrade(request, socket, head, null), TypeError, "options is"],
      [
        (socket) => acceptUpgrade(request, socket, head, { openTimeout: 0 }),
        RangeError,
        "openTimeout",
      ],
    ]
  ) {
    const socket = new PassThrough();
    await assertRejects(() => call(socket), Class, message);
    assertEquals(socket.destroyed, true);
  }
});

Deno.test("a client that left before acceptUpgrade is an error, not a wait", async () => {
  await assertFails(acceptUpgrade(request, new PassThrough().destroy(), head), "connect", /closed/);
});

Deno.test("accept names the way out when it is given a Node socket", async () => {
  await assertRejects(() => accept(new net.Socket()), TypeError, "use serve");
  await assertRejects(() => accept(new PassThrough()), TypeError, "or acceptUpgrade");
});

Deno.test("a second acceptUpgrade of one socket is a TypeError, and the first goes on", async () => {
  const outcomes = [];
  await using server = http.createServer();
  const take = (...upgrade) => outcomes.push(acceptUpgrade(...upgrade).catch((error) => error));
  await once(server.on("upgrade", take).on("upgrade", take).listen(0, "127.0.0.1"), "listening");
  await using client = await connect(`ws://127.0.0.1:${server.address().port}`, { proxy: false });
  const [first, second] = await Promise.all(outcomes);
  assertMatch(String(second), /^TypeError: The socket is taken already/);
  await client.send("unharmed");
  assertEquals(await first.nextMessage(), "unharmed");
  await Promise.all([first.close(), client.nextMessage()]);
});
