// @ts-nocheck: tests have no types
// How each runtime's sockets end: by a reset, and by TLS's close_notify.

import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import net from "node:net";
import { cert, startCli } from "../cli/command.ts";
import { start } from "../support/child.ts";
import { closePayload, frame, Op } from "../support/frames.ts";
import {
  CA,
  Peer,
  scriptedServer,
  SERVER_CERT,
  switching,
  upgradeRequest,
} from "../support/peer.ts";
import { sleep, until } from "../support/util.ts";
import { bundle, RUNTIMES } from "./harness.ts";

const portOf = async (child) => Number(await child.printed(/(?<=port )\d+(?=\.)/));

/** Only Linux tells. */
function hasUnsentBytes({ localPort, remotePort }) {
  if (Deno.build.os !== "linux") return false;
  const end = (port) => `\\w+:${port.toString(16).padStart(4, "0")}`;
  const row = RegExp(`${end(localPort)} ${end(remotePort)} 01 (?!0{8})`, "i");
  return row.test(Deno.readTextFileSync("/proc/net/tcp"));
}

/** More than a connection reads ahead, then small packets that wait in the runtime, then a reset. */
async function sendAndReset(socket, masked) {
  const message = frame(Op.BINARY, new Uint8Array(130), { masked });
  const write = (bytes) => new Promise((resolve) => socket.write(bytes, resolve));
  socket.setNoDelay(true);
  for (const count of [4100, ...Array(11).fill(10)]) {
    await write(Buffer.concat(Array(count).fill(message)));
    await sleep(20);
  }
  await write(frame(Op.CLOSE, closePayload(4000), { masked }));
  await sleep(300);
  // A reset drops what the other side has not taken yet.
  await until(() => !hasUnsentBytes(socket));
  await once(socket.resetAndDestroy(), "close");
}

/** Closes, and says how the TLS stream ends. Deno reports one that ends without close_notify. */
async function closeAndListen(peer) {
  await peer.send(Op.CLOSE);
  await peer.frame();
  return peer.conn.read(new Uint8Array(1)).then(() => "close_notify", ({ name }) => name);
}

async function closingScript(peer) {
  await peer.write(switching(await peer.head()));
  return closeAndListen(peer);
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`a late reader gets all that came before a reset, in ${name}`, async () => {
    await using program = await bundle("endings.js");
    const outcomes = await Promise.all(["connect", "serve", "acceptUpgrade"].map(async (role) => {
      await using listener = net.createServer().listen(0, "127.0.0.1");
      await once(listener, "listening");
      const job = { role, url: `ws://127.0.0.1:${listener.address().port}`, late: true };
      await using child = start(...program.command(runtime, JSON.stringify(job)));
      const socket = role === "connect"
        ? (await once(listener, "connection"))[0]
        : net.connect(await portOf(child), "127.0.0.1");
      if (role !== "connect") socket.write(upgradeRequest());
      const [head] = await once(socket.on("error", () => {}), "data");
      if (role === "connect") socket.write(switching(String(head)));
      await sendAndReset(socket, role !== "connect");
      await child.stdin.write(Uint8Array.of(10));
      return await child.printed(/(?<=ended: ).*(?=\.\n)/);
    }));
    assertEquals(outcomes, Array(3).fill("4210 messages, 4000"));
  });

  Deno.test(`a clean close ends TLS with close_notify, in each role in ${name}`, async () => {
    await using program = await bundle("endings.js");
    const launch = (job) => start(...program.command(runtime, JSON.stringify(job)));
    for (const tls of [CA, { insecure: true }]) {
      await using server = scriptedServer(closingScript, { tls: true });
      await using child = launch({ role: "connect", url: server.url, tls });
      await child.ended;
      assertEquals(await server.results[0], "close_notify");
    }
    for (const role of ["serve", "acceptUpgrade"]) {
      await using child = launch({ role, tls: SERVER_CERT });
      using conn = await Deno.connectTls({
        hostname: "127.0.0.1",
        port: await portOf(child),
        ...CA,
      });
      const peer = new Peer(conn, true);
      await peer.write(upgradeRequest());
      await peer.head();
      assertEquals(await closeAndListen(peer), "close_notify");
    }
  });
}

Deno.test("the command line sends close_notify before it exits", async () => {
  for (const flags of [["-k"], ["--cacert", cert("ca.pem")]]) {
    await using server = scriptedServer(closingScript, { tls: true });
    await using child = startCli([...flags, server.url], "-NR");
    await child.ended;
    assertEquals(await server.results[0], "close_notify");
  }
});
