// @ts-nocheck: tests have no types
// RFC 8446, section 6.1. TLS 1.2 is used, since it does not encrypt the type of a record.

import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { once } from "node:events";
import net from "node:net";
import { connectProxy } from "../open/networks.ts";
import { WsClient } from "../support/npm.ts";
import { echo, wsServer } from "../support/servers.ts";
import { tempDir } from "../support/util.ts";
import { cert, startCli } from "./command.ts";

const ALERT = 21, TLS_1_2 = { maxVersion: "TLSv1.2" }, ca = cert("ca.pem");

/** The type of the last record in all that `socket` receives. */
async function lastRecord(socket) {
  const parts = [];
  socket.on("data", (bytes) => parts.push(bytes));
  await new Promise((resolve) => socket.on("end", resolve).on("error", resolve));
  const bytes = concat(parts);
  let type;
  for (let at = 0; at < bytes.length; at += 5 + (bytes[at + 3] << 8 | bytes[at + 4])) {
    type = bytes[at];
  }
  return type;
}

/** Relays one connection to `port`, and tells how each side's records ended. */
async function tap(port, path) {
  const { promise: last, resolve } = Promise.withResolvers(), sockets = [];
  const relay = net.createServer({ allowHalfOpen: true }, (client) => {
    const server = net.connect({ port, host: "127.0.0.1", allowHalfOpen: true });
    sockets.push(client, server);
    resolve({ client: lastRecord(client), server: lastRecord(server) });
    server.on("data", (bytes) => client.write(bytes));
    client.on("data", (bytes) => server.write(bytes));
    // The server's FIN waits for the client's, since a proxy would stop relaying at it.
    client.on("end", () => {
      server.end();
      if (server.readableEnded) client.end();
      else server.on("end", () => client.end());
    });
  });
  await once(relay.listen(path ? { path } : { port: 0, host: "127.0.0.1" }), "listening");
  return {
    port: relay.address().port,
    last,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => relay.close(resolve));
    },
  };
}

const trusting = (port) => ["--cacert", ca, `wss://localhost:${port}/`];
const PATHS = {
  "a verified server": trusting,
  "-k": (port) => ["-k", `wss://127.0.0.1:${port}/`],
  "--cert": (
    port,
  ) => ["--cert", cert("client.pem"), "--key", cert("client.key"), ...trusting(port)],
  "--connect-to": (port) => ["--connect-to", `::127.0.0.1:${port}`, ...trusting(1)],
  "--unix-socket": (_, { path }) => ["--unix-socket", path, ...trusting(1)],
  "an http: proxy": (port, { plain }) => ["-x", plain.url, ...trusting(port)],
  "an https: proxy": (
    port,
    { secure },
  ) => ["-x", secure.url, "--proxy-cacert", ca, ...trusting(port)],
};

/** Runs the command to each kind of clean end. `tapped` gives the tap and the arguments. */
async function assertNotifies(tls, tapped) {
  for (const ending of ["--count=1", "the server's close", "Ctrl-C"]) {
    await using server = await wsServer((socket) => {
      echo(socket);
      if (ending === "the server's close") socket.on("message", () => socket.close(1000));
    }, { tls });
    const [relay, args] = await tapped(server);
    await using _relay = relay;
    await using child = startCli(
      [...ending === "--count=1" ? [ending] : [], "-dhi", ...args],
      "-NRW",
    );
    // Then nothing but the connection keeps it alive.
    if (ending === "--count=1") await child.stdin.close();
    await child.printed(/hi/);
    if (ending === "Ctrl-C") child.kill("SIGINT");
    const { code, stderr } = await child.ended;
    assertEquals([code, stderr, await (await relay.last).client], [0, "", ALERT], ending);
  }
}

for (const [name, argsFor] of Object.entries(PATHS)) {
  Deno.test(`the client ends TLS with close_notify, with ${name}`, async () => {
    await using plain = await connectProxy(), secure = await connectProxy({ tls: true });
    await using directory = await tempDir();
    await assertNotifies(TLS_1_2, async ({ port }) => {
      const path = name === "--unix-socket" ? `${directory.path}/${port}` : undefined;
      const relay = await tap(port, path);
      return [relay, argsFor(relay.port, { path, plain, secure })];
    });
  });
}

Deno.test("the client ends TLS to an https: proxy with close_notify too", async () => {
  await using proxy = await connectProxy({ tls: TLS_1_2 });
  for (const tls of [false, true]) {
    await assertNotifies(tls, async ({ url }) => {
      const relay = await tap(new URL(proxy.url).port);
      const through = ["-x", `https://localhost:${relay.port}`, "--proxy-cacert", ca];
      return [relay, [...through, "--cacert", ca, url]];
    });
  }
});

Deno.test("--listen ends TLS with close_notify, whichever side closes", async () => {
  for (const ending of ["the client's close", "Ctrl-C"]) {
    const identity = ["--cert", cert("server.pem"), "--key", cert("server.key")];
    await using server = startCli(["--listen", "0", ...identity], "-NR");
    await using relay = await tap(new URL(await server.printed(/wss:\S+\//)).port);
    const client = new WsClient(`wss://127.0.0.1:${relay.port}/`, {
      ...TLS_1_2,
      ca: await Deno.readTextFile(ca),
    });
    await once(client, "open");
    await server.printed(/opened/);
    if (ending === "Ctrl-C") server.kill("SIGINT");
    else client.close();
    await once(client, "close");
    assertEquals(await (await relay.last).server, ALERT, ending);
  }
});
