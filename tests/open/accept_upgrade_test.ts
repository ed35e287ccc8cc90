import { assertEquals, assertRejects } from "@std/assert";
import { PassThrough } from "node:stream";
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
