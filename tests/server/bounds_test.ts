// @ts-nocheck: tests have no types
// What a room holds, and for how long.

import { assertEquals, assertLess, assertMatch } from "@std/assert";
import { Room } from "../../server.ts";
import { liveMemory, MIB } from "../support/memory.ts";
import { pair } from "../support/peer.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualPair } from "../support/virtual_net.ts";

const MESSAGE = new Uint8Array(10_000), ON_THE_WIRE = 10_004;

function burst(room, count) {
  for (let sent = 0; sent < count; sent++) room.send(MESSAGE);
}

const sleep = (clock, ms) => new Promise((resolve) => clock.after(ms, resolve));

virtualTest("a member that stays past maxBuffered is dropped after five seconds", async (clock) => {
  using stays = await virtualPair(clock, { role: "server" });
  using catchesUp = await virtualPair(clock, { role: "server" });
  const room = new Room({ maxBuffered: 200_000 }).add(stays.ws).add(catchesUp.ws);
  burst(room, 100);
  await sleep(clock, 4900);
  // Both read, but only one of them far enough.
  await stays.peer.bytes(10 * ON_THE_WIRE);
  await catchesUp.peer.bytes(90 * ON_THE_WIRE);
  assertEquals(room.size, 2);

  const error = await stays.ws.closed.catch((error) => error);
  assertEquals([error.kind, clock.now], ["limit", 5000]);
  assertMatch(error.message, /bytes behind after 5000 ms, and maxBuffered is 200000/);
  await sleep(clock, 10_000);
  assertEquals([...room], [catchesUp.ws]);
  assertEquals((await catchesUp.peer.bytes(10 * ON_THE_WIRE)).length, 10 * ON_THE_WIRE);
});

virtualTest("a member that has caught up gets five seconds for the next burst", async (clock) => {
  using link = await virtualPair(clock, { role: "server" });
  const room = new Room({ maxBuffered: 200_000 }).add(link.ws);
  for (let round = 0; round < 4; round++) {
    burst(room, 100);
    await sleep(clock, 4000);
    assertEquals((await link.peer.bytes(100 * ON_THE_WIRE)).length, 100 * ON_THE_WIRE);
  }
  assertEquals(room.size, 1);
});

virtualTest("a member that goes from room to room is dropped 64 MiB behind", async (clock) => {
  using link = await virtualPair(clock, { role: "server" });
  const message = new Uint8Array(MIB);
  let taken = 0;
  while (taken < 100 && new Room().add(link.ws).send(message) === 1) taken++;
  assertEquals(taken, 64);
  assertEquals((await link.ws.closed.catch((error) => error)).kind, "limit");
});

Deno.test("100,000 rooms that are dropped without delete are collected", async () => {
  using link = await pair({ role: "server" });
  const before = await liveMemory();
  for (let count = 0; count < 100_000; count++) new Room().add(link.ws);
  // The first collection finds the rooms, and a later one what they had left with their member.
  await liveMemory();
  assertLess(await liveMemory() - before, 2 * MIB);
  assertEquals(new Room().add(link.ws).send("still a member"), 1);
  assertEquals(await link.peer.brief(), "TEXT still a member");
});
