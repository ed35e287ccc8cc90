// @ts-nocheck: tests have no types
// How a room gathers its messages and counts them, on the virtual clock.

import { assert, assertEquals } from "@std/assert";
import { Room } from "../../../server.ts";
import { text } from "../../support/frames.ts";
import { wrapConn } from "../../support/peer.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

virtualTest("no buffer of a member holds a message that it was left out of", async (clock) => {
  const buffers = [];
  const wrap = (conn) =>
    wrapConn(conn, { write: (bytes) => (buffers.push(bytes.buffer), conn.write(bytes)) });
  using link = await virtualPair(clock, { role: "server", wrap });
  const room = new Room().add(link.ws);
  room.send("for the others", { except: link.ws });
  room.send("for all");
  assertEquals(await link.peer.brief(), "TEXT for all");
  assert(!buffers.some((buffer) => text(new Uint8Array(buffer)).includes("for the others")));
});

virtualTest("a member that keeps up gets more than it may ever be behind", async (clock) => {
  const net = { sendBuffer: 2 ** 21, receiveBuffer: 2 ** 21 }, message = new Uint8Array(2 ** 20);
  using link = await virtualPair(clock, { role: "server", net });
  const room = new Room().add(link.ws);
  for (let i = 0; i < 70; i++) {
    assertEquals(room.send(message), 1);
    assertEquals((await link.peer.frame()).payload.length, message.length);
  }
});
