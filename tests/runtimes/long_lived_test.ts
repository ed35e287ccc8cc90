// @ts-nocheck: tests have no types
// `idleTimeout`, `keepAlive`, `remoteAddress` and `unref`, on each runtime's own sockets and timers.

import { assertEquals, assertLess, assertThrows } from "@std/assert";
import { closePayload, Op } from "../support/frames.ts";
import { CA, pair, scriptedServer, switching } from "../support/peer.ts";
import { output, sleep } from "../support/util.ts";
import { bundle, RUNTIMES } from "./harness.ts";

const ROUTES = {
  ws: {},
  wss: { tls: CA },
  "insecure wss": { tls: { insecure: true } },
  "nodeDial's ws": { dial: "node" },
};

/** Runs a job against `script(peer)`. Returns what it printed, the script's result and the port. */
async function play(runtime, job, options, script) {
  await using server = scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()));
    return script(peer);
  }, { tls: options.tls !== undefined });
  await using program = await bundle("long_lived.js");
  const printed = await output(
    ...program.command(runtime, job, server.url, JSON.stringify(options)),
  );
  return [printed.trim(), await server.results[0], server.port];
}

/** Sends a frame each 20 ms, until `task` is through. */
async function during(task, peer, opcode) {
  let through = false;
  const done = task.finally(() => through = true);
  while (!through) await peer.send(opcode, "news").catch(() => {}), await sleep(20);
  return done;
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`in ${name}, idleTimeout closes with 1001 though PINGs come`, async () => {
    const [printed, briefs] = await play(
      runtime,
      "ending",
      { idleTimeout: 200 },
      (peer) => during(peer.briefs(), peer, Op.PING),
    );
    assertEquals([printed, briefs.at(-1)], ["timeout", "CLOSE 1001"]);
  });

  Deno.test(`in ${name}, a number for keepAlive finds a silent peer`, async () => {
    const [printed, briefs] = await play(runtime, "ending", { keepAlive: 100 }, (p) => p.briefs());
    assertEquals([printed, briefs], ["timeout", ["PING wsmeta keep-alive"]]);
  });

  Deno.test(`in ${name}, steady PINGs go out while data comes`, async () => {
    const keepAlive = { interval: 200, timeout: 60_000, steady: true };
    const [printed, opcodes] = await play(runtime, "ending", { keepAlive }, async (peer) => {
      const two = async () => [(await peer.frame()).opcode, (await peer.frame()).opcode];
      const opcodes = await during(two(), peer, Op.TEXT);
      await peer.send(Op.CLOSE, closePayload(1000));
      await peer.rest();
      return opcodes;
    });
    assertEquals([printed, opcodes], ["1000", [Op.PING, Op.PING]]);
  });

  Deno.test(`in ${name}, a handler's remoteAddress is its client's`, async () => {
    await using program = await bundle("long_lived.js");
    const [address, peer] = JSON.parse(await output(...program.command(runtime, "served")));
    assertEquals([address, address.hostname], [peer, "127.0.0.1"]);
    assertLess(0, address.port);
  });

  Deno.test(`in ${name}, ref() undoes unref(), and closing keeps the process alive`, async () => {
    const late = (opcode, payload) => async (peer) => {
      await sleep(400);
      await peer.send(opcode, payload);
      await peer.rest();
    };
    const noTimers = { keepAlive: false, closeTimeout: 2 ** 32 };
    assertEquals((await play(runtime, "again", noTimers, late(Op.TEXT, "late")))[0], "late");
    const answer = late(Op.CLOSE, closePayload(4000));
    assertEquals((await play(runtime, "closing", noTimers, answer))[0], "4000");
  });

  for (const [route, options] of Object.entries(ROUTES)) {
    // Only in Deno do these choose other sockets.
    if ((options.tls?.insecure || options.dial) && name !== "Deno") continue;

    Deno.test(`in ${name}, remoteAddress outlasts a connection over ${route}`, async () => {
      const [printed, , port] = await play(runtime, "address", options, (peer) => peer.rest());
      assertEquals(JSON.parse(printed), { hostname: "127.0.0.1", port });
    });

    Deno.test(`in ${name}, an idle connection lets the process end after unref(), over ${route}`, async () => {
      // No deadline ends the connection before `output` gives up.
      const timed = { ...options, keepAlive: 200_000, idleTimeout: 200_000 };
      const [printed, rest] = await play(runtime, "idle", timed, async (peer) => {
        const { payload } = await peer.frame();
        await sleep(200);
        await peer.send(Op.PONG, payload);
        return peer.briefs();
      });
      assertEquals([printed, rest], ["pinged", []]);
    });

    Deno.test(`in ${name}, queued sends keep the process alive after unref(), over ${route}`, async () => {
      const [, size] = await play(runtime, "queued", options, async (peer) => {
        await sleep(500);
        const buffer = new Uint8Array(2 ** 20);
        let size = peer.buffered;
        for (let count; (count = await peer.conn.read(buffer).catch(() => null));) size += count;
        return size;
      });
      assertEquals(size, 24 * (2 ** 20 + 14));
    });
  }
}

Deno.test("a socket that is only streams has no remoteAddress, and refuses unref() by name", async () => {
  using link = await pair({ wrap: ({ readable, writable }) => ({ readable, writable }) });
  assertEquals(link.ws.remoteAddress, null);
  assertThrows(() => link.ws.unref(), TypeError, "Cannot unref");
  link.ws.ref();
  await link.ws.send("unharmed");
  assertEquals(await link.peer.brief(), "TEXT unharmed");
});
