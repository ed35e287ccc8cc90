// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { start } from "../support/child.ts";
import { header, Op } from "../support/frames.ts";
import { CA, scriptedServer, switching } from "../support/peer.ts";
import { httpProxy, wsServer } from "../support/servers.ts";
import { output, plateau, sleep, until } from "../support/util.ts";
import { bundle, RUNTIMES } from "./harness.ts";

const MIB = 2 ** 20, SIZE = 128 * MIB;
const cue = (child) => child.stdin.write(Uint8Array.of(10));
const ROUTES = { ws: {}, wss: { tls: CA }, "insecure wss": { tls: { insecure: true } } };

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  for (const [route, options] of Object.entries(ROUTES)) {
    // Only in Deno does an option choose another TLS.
    if (options.tls?.insecure && name !== "Deno") continue;
    const tls = route !== "ws", json = JSON.stringify(options);

    Deno.test(`in ${name}, an unread frame holds the server back over ${route}`, async () => {
      let sent = 0;
      await using server = scriptedServer(async (peer) => {
        await peer.write(switching(await peer.head()), header(Op.BINARY, SIZE));
        const block = new Uint8Array(MIB);
        while (sent < SIZE) sent += await peer.conn.write(block.subarray(0, SIZE - sent));
        await peer.send(Op.CLOSE);
        await peer.frame();
        peer.close();
      }, { tls });
      await using program = await bundle("sockets.js");
      await using child = start(...program.command(runtime, "download", server.url, json));
      await until(() => sent > 0, 30_000);
      await sleep(200);
      assertLess(await plateau(() => sent), SIZE / 2);
      await cue(child);
      assertEquals((await child.ended).stdout, `received ${SIZE}\n`);
    });

    Deno.test(`in ${name}, a server that does not read holds sends back over ${route}`, async () => {
      await using server = scriptedServer(
        async (peer) => peer.write(switching(await peer.head())),
        { tls },
      );
      await using program = await bundle("sockets.js");
      await using child = start(...program.command(runtime, "upload", server.url, json));
      await child.printed(/sending/);
      await sleep(400);
      await cue(child);
      assertLess(Number(await child.printed(/\d+(?=\.)/)), 32);
    });

    // Bun drops the input of a TLS socket whose write has failed, as docs/reference.md says.
    if (name === "Bun" && tls) continue;
    Deno.test(`in ${name}, what came before a failed write is still read over ${route}`, async () => {
      await using server = scriptedServer(async (peer) => {
        // Two writes, so that the second stays in the kernel once the socket has paused.
        await peer.write(new Uint8Array(100));
        await sleep(100);
        await peer.write(new Uint8Array(50_000));
        await sleep(100);
        peer.close();
      }, { tls });
      await using program = await bundle("sockets.js");
      await using child = start(...program.command(runtime, "lateRead", server.url, json));
      await until(() => server.results.length > 0, 30_000);
      await server.results[0];
      await cue(child);
      assertEquals(await child.printed(/\d+(?=\.)/), "50100");
    });
  }

  Deno.test(`in ${name}, no chunk's buffer holds another connection's bytes`, async () => {
    await using server = await wsServer(undefined, { tls: true }), proxy = await httpProxy();
    await using program = await bundle("sockets.js");
    for (const options of [{ tls: CA }, { tls: { insecure: true }, proxy: proxy.url }]) {
      const command = program.command(runtime, "neighbours", server.url, JSON.stringify(options));
      assertEquals(await output(...command), "false\n");
    }
  });
}
