// @ts-nocheck: tests have no types
// Ten times the members, rooms or queued sends must take about ten times the CPU and the memory.

import { assertEquals, assertLess } from "@std/assert";
import process from "node:process";
import { Room } from "../../server.ts";
import { kibibytes, liveMemory } from "../support/memory.ts";
import { pair } from "../support/peer.ts";
import { checkFileLimit } from "./processes.ts";

const TEXT = "x".repeat(100), TEXT_FRAME = 102;
const scratch = new Uint8Array(1 << 20);

async function skip({ conn }, size) {
  while (size > 0) size -= await conn.read(scratch) ?? NaN;
  assertEquals(size, 0);
}

const many = (count, make) => Array.from({ length: count }, make);

/**
 * Each has a usual count, and a job for that many. The job gets a way to open connections, and calls
 * `atPeak` when it holds the most.
 */
const JOBS = {
  "members of a room": [300, async (count, open, atPeak) => {
    const room = new Room(), links = await Array.fromAsync({ length: count }, open);
    for (const { ws } of links) room.add(ws);
    for (let round = 0; round < 50; round++) {
      for (let sent = 0; sent < 10; sent++) room.send(TEXT);
      await Promise.all(links.map(({ peer }) => skip(peer, 10 * TEXT_FRAME)));
    }
    await atPeak();
  }],
  "rooms of a member": [5000, async (count, open, atPeak) => {
    const { ws, peer } = await open(), rooms = many(count, () => new Room().add(ws));
    for (const room of rooms) room.send(TEXT);
    await skip(peer, count * TEXT_FRAME);
    await atPeak();
    for (const room of rooms) room.delete(ws);
  }],
  "queued sends": [20_000, async (count, open, atPeak) => {
    const { ws, peer } = await open(), size = 16 << 20;
    // More than the kernel takes, so that all the others wait.
    const sends = [ws.send(new Uint8Array(size)), ...many(count, () => ws.send(TEXT))];
    await atPeak(size);
    await Promise.all([Promise.all(sends), skip(peer, 10 + size + count * TEXT_FRAME)]);
  }],
  "queued calls of sendStream that share a signal": [10_000, async (count, open, atPeak) => {
    const { ws, peer } = await open(), { signal } = new AbortController();
    const gate = Promise.withResolvers();
    async function* source() {
      await gate.promise;
      yield new Uint8Array(1);
    }
    const sends = many(count, () => ws.sendStream(source(), { length: 1, signal }));
    await atPeak();
    gate.resolve();
    await Promise.all([Promise.all(sends), skip(peer, count * 3)]);
  }],
};

/** Other programs on the machine disturb this less than they do the clock. */
function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

async function measure(job, count) {
  using stack = new DisposableStack();
  const before = await liveMemory();
  let start = cpuMs(), bytes;
  await job(count, async () => stack.use(await pair({ role: "server" })), async (own = 0) => {
    const paused = cpuMs();
    bytes = await liveMemory() - before - own;
    start += cpuMs() - paused;
  });
  return { ms: cpuMs() - start, bytes };
}

async function best(job, count) {
  const runs = await Array.fromAsync({ length: 3 }, () => measure(job, count));
  const [ms, bytes] = ["ms", "bytes"].map((key) => runs.map((run) => run[key]));
  return { ms: Math.min(...ms), bytes: Math.max(...bytes) };
}

export async function growth() {
  await checkFileLimit(6000);
  for (const [name, [count, job]] of Object.entries(JOBS)) {
    const large = await best(job, 10 * count), usual = await best(job, count);
    const [time, memory] = ["ms", "bytes"].map((key) => large[key] / usual[key]);
    console.log(
      `${name}: ${count} take ${usual.ms.toFixed(0)} ms of CPU and ${
        kibibytes(usual.bytes)
      }; ten ` +
        `times as many take ${time.toFixed(1)} times the CPU and ${
          memory.toFixed(1)
        } times the memory`,
    );
    // Caches and the collector make large jobs somewhat slower for each item.
    assertLess(time, 18);
    assertLess(memory, 13);
  }
}
