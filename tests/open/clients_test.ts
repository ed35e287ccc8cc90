// @ts-nocheck: tests have no types
// What an unattended client meets, on real sockets in each runtime.

import { assert, assertEquals, assertLess, assertMatch } from "@std/assert";
import { once } from "node:events";
import net from "node:net";
import { pipeline } from "node:stream";
import { bundle, RUNTIMES } from "../runtimes/harness.ts";
import { start } from "../support/child.ts";
import { CA, CLIENT_CERT, pem, scriptedServer } from "../support/peer.ts";
import {
  closedPort,
  echo,
  httpProxy,
  portableServer,
  socksProxy,
  wsServer,
} from "../support/servers.ts";
import { output, sleep } from "../support/util.ts";
import { connectProxy } from "./networks.ts";

/** Runs a scenario of clients.js, and returns its result. */
async function play(runtime, scenario, args, env) {
  await using program = await bundle("clients.js");
  const printed = await output(...program.command(runtime, scenario, JSON.stringify(args)), {
    env,
  });
  return JSON.parse(printed.trim().split("\n").at(-1));
}

/** A listener in Node that passes its sockets on to `port`, and accepts none until it gets a line. */
const HELD_RELAY = `
  const net = require("net");
  const server = net.createServer((socket) => {
    const target = net.connect(+process.argv[1], "127.0.0.1");
    socket.on("error", () => {}).pipe(target).on("error", () => {}).pipe(socket);
  }).listen({ host: "127.0.0.1", port: 0, backlog: 1 }, () => {
    require("fs").writeSync(1, server.address().port + "\\n");
    require("fs").readSync(0, Buffer.alloc(1));
    process.stdin.resume().on("end", process.exit);
  });`;

/** A port whose backlog is full, so that the kernel ignores a new client until `release`. */
async function slowPort(target) {
  const relay = start("node", ["-e", HELD_RELAY, `${target}`]);
  const port = Number(await relay.printed(/^\d+\n/));
  const queued = [1, 2].map(() => net.connect(port, "127.0.0.1").on("error", () => {}));
  await Promise.all(queued.map((socket) => once(socket, "connect")));
  return {
    port,
    release: () => relay.stdin.write(Uint8Array.of(10)),
    async [Symbol.asyncDispose]() {
      for (const socket of queued) socket.destroy();
      await relay[Symbol.asyncDispose]();
    },
  };
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`in ${name}, reconnect goes on after a 503, a clean close and a lost socket`, async () => {
    let requests = 0;
    const endings = [(ws) => ws.close(1000), (ws) => ws.terminate()];
    await using server = await wsServer((ws) => {
      const end = endings.shift();
      ws.on("message", () => end(ws)).send(end ? "tick" : "last");
    }, { verifyClient: (_info, done) => done(requests++ > 0, 503) });
    assertEquals(
      await play(runtime, "reconnect", [server.url]),
      ["handshake", "tick", 1000, "tick", "closed", "last"],
    );
    assertEquals(await server.closes[2], [1000, ""]);
  });

  Deno.test(`in ${name}, TLS inside TLS carries large messages both ways`, async () => {
    await using server = await portableServer(8e6, true), proxy = await connectProxy({ tls: true });
    const options = { proxy: proxy.url, proxyTls: CA, tls: CA };
    assertEquals(await play(runtime, "job", [server.url, 8e6, options]), "done");
  });

  Deno.test(`in ${name}, a reader that stops slows the server through each kind of tunnel`, async () => {
    const block = new Uint8Array(2 ** 20), counts = [];
    await using server = await wsServer((ws) => {
      const index = counts.push(0) - 1;
      const send = (error) => error || counts[index]++ === 200 || ws.send(block, send);
      ws.on("message", () => send());
    }, { tls: true });
    for (const tls of [false, true]) {
      await using proxy = await connectProxy({ tls });
      const options = { proxy: proxy.url, proxyTls: CA, tls: CA };
      const { port } = await play(runtime, "ignoreFlood", [server.url, options]);
      assertEquals(`${port}`, new URL(proxy.url).port);
    }
    for (const count of counts) assertLess(count, 64);
  });

  Deno.test(`in ${name}, a program that blocks its event loop does not use up openTimeout`, async () => {
    await using server = await wsServer();
    assertEquals(await play(runtime, "blocked", [server.url, 0, 1000]), 1000);
  });

  Deno.test(`in ${name}, no error shows a secret, wherever it was given`, async () => {
    await using refusing = scriptedServer(async (peer) => {
      const moved = (await peer.head()).startsWith("GET /moved");
      const answer = moved ? "302 Found\r\nLocation: /?token=s3cret" : "401 Unauthorized";
      await peer.write(`HTTP/1.1 ${answer}\r\nContent-Length: 0\r\n\r\n`);
    });
    await using silent = scriptedServer((peer) => peer.rest());
    await using http = await httpProxy("me:right"), socks = socksProxy("me:right");
    await using secure = await connectProxy({ tls: true });
    const closed = `127.0.0.1:${closedPort()}`, url = refusing.url;
    const bearer = { Authorization: "Bearer s3cret", Cookie: "id=s3cret" };
    const forProxy = { "Proxy-Authorization": "Bearer s3cret", "X-Key": "s3cret" };
    const notPem = { cert: CLIENT_CERT.cert, key: "s3cret" };
    const unfit = { cert: CLIENT_CERT.cert, key: pem("server.key") };
    const proxies = [new URL(http.url).host, closed, silent.host].map((host) => `http://${host}`)
      .concat(`socks5://${socks.host}`, secure.url, "ftp://proxy", "http://[bad");
    const attempts = [
      ...[refusing.host, closed, silent.host, "[bad"].flatMap((host) =>
        ["ws", "wss", "ftp"].map((scheme) => [
          `${scheme}://me:s3cret@${host}/?token=s3cret`,
          { headers: bearer, protocols: "s3cret", openTimeout: 200 },
        ])
      ),
      [`${url}#s3cret`],
      [`${url}moved`, { maxRedirects: 1 }],
      [url, { protocols: "s3cret!?" }],
      ...proxies.map((proxy) => [url, {
        proxy: proxy.replace("//", "//me:s3cret@"),
        proxyHeaders: forProxy,
        openTimeout: 200,
      }]),
      [url, { proxy: http.url, headers: forProxy }],
      ...["12/s3cret", "s3cret/x", "12?s3cret", "12#s3cret", "a@s3cret/x"].map((password) => [
        url,
        { proxy: `http://me:${password}@${closed}` },
      ]),
      ...["headers", "proxyHeaders"].flatMap((option) =>
        [{ a: "s3cret\n" }, { "a: s3cret": "" }, "a: s3cret", ["a: s3cret"]]
          .map((value) => [url, { [option]: value }])
      ),
      ...[notPem, unfit].flatMap((identity) => [
        [`wss://${closed}/`, { tls: identity }],
        [url, { proxy: secure.url, proxyTls: identity }],
      ]),
      [url, { connectTo: { hostname: "me:s3cret@host" } }],
    ];
    const inEnvironment = [`http://me:s3cret@${closed}`, `http://me:12/s3cret@${closed}`];
    const shown = await play(runtime, "errors", attempts);
    for (const http_proxy of inEnvironment) {
      const granted = name === "Deno" ? [...runtime, "-E"] : runtime;
      const [text] = await play(granted, "errors", [[url]], { http_proxy });
      assertMatch(text, /the proxy http:|The variable http_proxy/);
      shown.push(text);
    }
    const secrets = ["s3cret", btoa("me:s3cret"), "me:12", unfit.key.split("\n")[1]];
    shown.forEach((text, index) =>
      assert(text !== null && !secrets.some((secret) => text.includes(secret)), `${index}: ${text}`)
    );
  });

  // Deno's own `connect` goes through a name's addresses.
  if (name === "Deno") continue;

  Deno.test(`in ${name}, an address that is slow to answer is not given up for one that refuses`, async () => {
    await using server = await wsServer(), slow = await slowPort(server.port);
    await using program = await bundle("clients.js");
    const args = [`ws://feed.test:${slow.port}/`, ["127.0.0.1", "127.0.0.2"], {}];
    await using client = start(...program.command(runtime, "addresses", JSON.stringify(args)));
    await client.printed(/connecting/);
    await sleep(600);
    await slow.release();
    const { stdout, stderr } = await client.ended;
    assertEquals([stdout, stderr], ['connecting\n"127.0.0.1"\n', ""]);
  });

  Deno.test(`in ${name}, the next address takes over from one that is silent, or refuses`, async () => {
    await using slow = await slowPort(closedPort()), secure = await wsServer(echo, { tls: true });
    await using relay = net.createServer((socket) =>
      pipeline(socket, net.connect(secure.port, "127.0.0.1"), socket, () => {})
    );
    await once(relay.listen(slow.port, "127.0.0.3"), "listening");
    const addresses = ["127.0.0.1", "127.0.0.2", "127.0.0.3"];
    assertEquals(
      await play(runtime, "addresses", [`wss://localhost:${slow.port}/`, addresses, { tls: CA }]),
      "127.0.0.3",
    );
  });
}
