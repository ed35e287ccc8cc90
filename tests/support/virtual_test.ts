// @ts-nocheck: tests have no types
// The simulation is only as true as its clock and its sockets.

import { assertEquals, assertRejects } from "@std/assert";
import { assertFails, sleep } from "./util.ts";
import { virtualTest, withVirtualClock } from "./virtual_clock.ts";
import { virtualPair, virtualSockets } from "./virtual_net.ts";

const SMALL = { sendBuffer: 10, receiveBuffer: 20, latency: 1 };
const bytes = (size) => new Uint8Array(size);

virtualTest("virtual timers fire in order, and late after computing", async (clock) => {
  const fired = [];
  for (const ms of [3_600_000, 20, 5]) setTimeout(() => fired.push([ms, clock.now]), ms);
  clearTimeout(setTimeout(() => fired.push("cleared"), 1));
  clock.compute(10);
  await sleep(3_600_000);
  assertEquals(fired, [[5, 10], [20, 20], [3_600_000, 3_600_000]]);
});

Deno.test("the virtual clock reports a hang and a timer that is left", async () => {
  await assertRejects(() => withVirtualClock(() => new Promise(() => {})), Error, "no timer");
  await assertRejects(() => withVirtualClock(() => setTimeout(() => {}, 5)), Error, "still set");
});

virtualTest("a virtual write is short, and blocks once both buffers are full", async (clock) => {
  const [a, b] = virtualSockets(clock, SMALL);
  for (let i = 0; i < 3; i++) assertEquals(await a.write(bytes(99)), 10);
  const blocked = a.write(bytes(99));
  assertEquals(await Promise.race([blocked, sleep(1000)]), undefined);
  assertEquals([await b.read(bytes(4)), await blocked], [4, 4]);
});

virtualTest("a half-closed virtual socket still reads", async (clock) => {
  const [a, b] = virtualSockets(clock, SMALL);
  await a.write(bytes(3));
  await a.closeWrite();
  assertEquals([await b.read(bytes(9)), await b.read(bytes(9))], [3, null]);
  assertEquals([await b.write(bytes(2)), await a.read(bytes(9))], [2, 2]);
});

virtualTest("writing to a closed virtual socket resets it, which loses data", async (clock) => {
  for (const resetDiscards of [false, true]) {
    const [a, b] = virtualSockets(clock, { ...SMALL, resetDiscards });
    for (let i = 0; i < 3; i++) await a.write(bytes(10));
    a.close();
    await b.write(bytes(1));
    await sleep(5);
    if (!resetDiscards) assertEquals(await b.read(bytes(99)), 20);
    await assertRejects(() => b.read(bytes(99)), Deno.errors.ConnectionReset);
    await assertRejects(() => b.write(bytes(1)), Deno.errors.BrokenPipe);
  }
});

virtualTest("an unplugged peer is a timeout after keep-alive's minute", async (clock) => {
  for (const role of ["client", "server"]) {
    using link = await virtualPair(clock, { role });
    const start = clock.now;
    link.socket.unplug();
    await assertFails(link.ws.closed, "timeout");
    assertEquals([Math.round((clock.now - start) / 10), link.socket.closed], [6000, true]);
  }
});
