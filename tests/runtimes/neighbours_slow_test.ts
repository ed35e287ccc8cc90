// @ts-nocheck: tests have no types
// What one connection does, or suffers, must not harm the others of its process.

import { assertEquals, assertLess, assertMatch } from "@std/assert";
import { once } from "node:events";
import { connect } from "../../mod.ts";
import { start } from "../support/child.ts";
import { WsClient } from "../support/npm.ts";
import { serveWorker } from "../support/serve_worker.ts";
import { wsServer } from "../support/servers.ts";
import { drain, output, projectPath, sleep } from "../support/util.ts";
import { bundle, RUNTIMES } from "./harness.ts";

const NO_FOREIGN_STORES = { perform: 0, pipeTo: 0, onmessage: 0 };

/** Sends three messages every 5 ms, 120 in all. */
const feedServer = () =>
  wsServer(async (socket) => {
    for (let i = 0; i < 40; i++) {
      for (const message of ["a", "b", "c"]) socket.send(message);
      await sleep(5);
    }
    socket.close(1000);
  });

const urlOf = async (child) => `ws://127.0.0.1:${await child.printed(/(?<=port )\d+(?=\.)/)}/`;
const join = (url) => connect(url, { proxy: false, idleTimeout: 20_000 });

/** handler.js answers twice. */
async function assertEchoes(ws) {
  for (const message of ["one", "two"]) {
    ws.send(message);
    assertEquals([await ws.nextMessage(), await ws.nextMessage()], [message, message]);
  }
}

/**
 * Sends `message`, which ends its connection. An earlier and a later one must go on. Returns the
 * close code, and the binary messages before it.
 */
async function endAlone(url, message) {
  await using earlier = await join(`${url}earlier`), victim = await join(`${url}victim`);
  await assertEchoes(earlier);
  victim.send(message);
  const { items, error } = await drain(victim.messages());
  await using later = await join(`${url}later`);
  for (const ws of [earlier, later]) await assertEchoes(ws);
  const binary = items.filter((item) => typeof item !== "string");
  return { code: error ? error.closeCode : (await victim.closed).code, binary };
}

async function assertTransferFailsAlone(url, child, code) {
  const failed = { code, binary: [] };
  const whole = { code: 1000, binary: [new Uint8Array(1000).fill(7)] };
  // An idle writer may have copied the bytes in time.
  const outcome = await endAlone(url, "transfer");
  assertEquals(outcome, outcome.code === 1000 ? whole : failed);
  assertEquals(await endAlone(url, "transfer while writing"), failed);
  assertMatch(await child.printed(/send: .*\.\n/), /TypeError: .*transferred before send resolved/);
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`each sink sees its own AsyncLocalStorage, in ${name}`, async () => {
    await using server = await feedServer(), program = await bundle("neighbours/main.js");
    const counts = await output(...program.command(runtime, "contexts", server.url));
    assertEquals(JSON.parse(counts), NO_FOREIGN_STORES);
  });

  Deno.test(`bytes that are transferred too early fail one connection, in ${name}`, async () => {
    await using program = await bundle("neighbours/main.js");
    await using child = start(...program.command(runtime, "handler"));
    await assertTransferFailsAlone(await urlOf(child), child, 1006);
  });

  Deno.test(`timers run while a room compresses for eight window sizes, in ${name}`, async () => {
    await using program = await bundle("neighbours/main.js");
    await using child = start(...program.command(runtime, "windows"));
    const url = await urlOf(child);
    await Promise.all([8, 9, 10, 11, 12, 13, 14, 15].map(async (serverMaxWindowBits) => {
      const socket = new WsClient(url, { perMessageDeflate: { serverMaxWindowBits } });
      const [message] = await once(socket, "message");
      socket.close();
      await once(socket, "close");
      assertEquals(message.length, 8 * 2 ** 20);
    }));
    const [total, most] = (await child.printed(/compressed .*\.\n/)).match(/\d+(\.\d+)?/g);
    assertEquals(Number(total), 64);
    // As for one `ws.send`: a step of 1 MiB where the call is made, and one more in the same turn.
    assertLess(Number(most), 3);
  });
}

const startWorker = () =>
  serveWorker(projectPath("tests/runtimes/programs/neighbours/worker.js"), {
    flags: ["nodejs_compat"],
    durableObject: "Echo",
  });

Deno.test("each sink sees its own AsyncLocalStorage, in workerd", async () => {
  await using server = await feedServer(), worker = await startWorker();
  const response = await fetch(`${worker.url}?feed=${server.url}`, {
    headers: { connection: "close" },
  });
  assertEquals(await response.json(), NO_FOREIGN_STORES);
});

Deno.test("bytes that are transferred too early fail one connection, in workerd", async () => {
  await using worker = await startWorker();
  await assertTransferFailsAlone(worker.url, worker, 1011);
});

Deno.test("a Durable Object that sends and aborts leaves the others of its isolate working", async () => {
  await using worker = await startWorker();
  assertEquals((await endAlone(worker.url, "abort")).code, 1006);
});
