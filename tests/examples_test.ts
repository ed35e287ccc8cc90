// @ts-nocheck: tests have no types
import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { once } from "node:events";
import { connect } from "../mod.ts";
import { start } from "./support/child.ts";
import { closePayload, frame, header, Op, pattern } from "./support/frames.ts";
import { WsClient } from "./support/npm.ts";
import { Peer, scriptedServer, switching, upgradeRequest } from "./support/peer.ts";
import { prepareWorker, WORKERD } from "./support/runtimes.ts";
import { closedPort, wsServer } from "./support/servers.ts";
import { assertFails, output, projectPath, run, sleep, tempDir, until } from "./support/util.ts";

const example = (name) => projectPath(`examples/${name}`);
const startRelay = (url) => start(Deno.execPath(), ["run", "-N", example("relay.ts"), url, "0"]);

Deno.test("the demo shows its own server's frames, or those of a URL", async () => {
  const demo = (...args) =>
    output(Deno.execPath(), ["task", "-q", "demo", ...args], { cwd: projectPath("") });
  assertMatch(await demo(), /TEXT\+CONT.*\nPING.*more chunks.*1,073,741,863 bytes.*Peak memory/s);
  await using server = await wsServer((socket) => (socket.send("abc"), socket.close()));
  assertMatch(await demo(server.url), /TEXT +0 +3 +0\nCLOSE/);
});

const decodeArgs = (...args) => [Deno.execPath(), ["run", "-N", example("decode.ts"), ...args]];

Deno.test("the decode example shows its own server's frames, and ends", async () => {
  assertMatch(
    await output(...decodeArgs()),
    /^TEXT offset=0 len=5 bytesleft=0\nPING.*\n(BINARY.*\n)+CLOSE.*\n$/,
  );
});

Deno.test("the decode example answers a PING and the CLOSE, and ends though the server stays", async () => {
  await using server = scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()), frame(Op.TEXT, "early"), frame(Op.PING, "p"));
    const pong = await peer.brief();
    await peer.send(Op.CLOSE, closePayload(4001, "bye"));
    return [pong, ...await peer.briefs()];
  });
  assertMatch(await output(...decodeArgs(server.url)), /^TEXT.*len=5.*\nPING.*\nCLOSE.*\n$/);
  assertEquals(await server.results[0], ["PONG p", "CLOSE 4001 bye"]);
});

Deno.test("the decode example reads wss: from npm ws", async () => {
  await using server = await wsServer((socket) => (socket.send("abc"), socket.close()), {
    tls: true,
  });
  const env = { DENO_CERT: projectPath("tests/support/certs/ca.pem") };
  assertMatch(await output(...decodeArgs(server.url), { env }), /^TEXT.*len=3.*\nCLOSE/);
});

Deno.test("the decode example fails for a refusal or a cut, but not for a hang-up after the CLOSE", async () => {
  for (
    const [answer, status, printed] of [
      [() => ["HTTP/1.1 401 Unauthorized\r\n\r\n"], 1, /401 Unauthorized, not 101/],
      [(head) => [head, frame(Op.TEXT, "a")], 1, /^TEXT.*without a CLOSE/s],
      [(head) => [head, frame(Op.PING), frame(Op.TEXT), frame(Op.CLOSE)], 0, /PING.*TEXT.*CLOSE/s],
    ]
  ) {
    await using server = scriptedServer(async (peer) => {
      await peer.write(...answer(switching(await peer.head())));
      peer.close();
    });
    const { code, stdout, stderr } = await run(...decodeArgs(server.url));
    assertMatch(stdout + stderr, printed);
    assertEquals(code, status, stderr);
  }
});

Deno.test("a client reaches the echo server through the relay", async () => {
  await using echo = start(Deno.execPath(), ["run", "-N", example("echo_server.ts"), "0"]);
  await using relay = startRelay(await echo.printed(/ws:\S+/));
  const client = new WsClient(await relay.printed(/ws:\S+/));
  await once(client, "open");
  client.send(pattern(5_000_000));
  assertEquals(new Uint8Array((await once(client, "message"))[0]), pattern(5_000_000));
  client.ping("p");
  assertEquals(`${await once(client, "pong")}`, "p");
  client.close(4000, "done");
  assertEquals(`${await once(client, "close")}`, "4000,done");
});

Deno.test("the relay passes on the path, the query and the subprotocol", async () => {
  await using server = await wsServer((socket, request) => socket.send(request.url), {
    handleProtocols: (offered) => [...offered].at(-1),
  });
  await using relay = startRelay(`${server.url}base?key=1`);
  const url = await relay.printed(/ws:\S+/);
  for (
    const [path, offered, expected] of [
      ["", [], ["/base?key=1", ""]],
      ["room/a%20b?x=2", ["v1", "v2"], ["/base/room/a%20b?key=1&x=2", "v2"]],
    ]
  ) {
    const client = new WsClient(url + path, offered);
    assertEquals([`${(await once(client, "message"))[0]}`, client.protocol], expected);
    client.close();
    await once(client, "close");
  }
});

Deno.test("the relay passes on a refusal, and answers 502 for a server that is down", async () => {
  await using server = await wsServer(undefined, {
    verifyClient: (_, done) => done(false, 401, "who?", { "WWW-Authenticate": "Bearer" }),
  });
  for (
    const [upstream, expected] of [
      [server.url, [401, "Bearer", "who?"]],
      [`ws://127.0.0.1:${closedPort()}`, [502, null, "The server cannot be reached\n"]],
    ]
  ) {
    await using relay = startRelay(upstream);
    const url = await relay.printed(/ws:\S+/);
    const { response } = await assertFails(connect(url, { proxy: false }), "handshake");
    const { status, headers } = response;
    assertEquals([status, headers.get("www-authenticate"), await response.text()], expected);
  }
});

Deno.test("the relay drops its connection to the server when the client leaves first", async () => {
  const asked = Promise.withResolvers();
  let dropped = false;
  await using server = scriptedServer(async (peer) => {
    asked.resolve(await peer.head());
    await peer.rest();
    dropped = true;
  });
  await using relay = startRelay(server.url);
  const port = Number(new URL(await relay.printed(/ws:\S+/)).port);
  const client = new Peer(await Deno.connect({ hostname: "127.0.0.1", port }));
  await client.write(upgradeRequest());
  await asked.promise;
  client.close();
  // Sooner than the deadline for opening, which would drop it too.
  await until(() => dropped, 15_000);
});

Deno.test("the deno serve example says that FEED is missing", async () => {
  const { code, stderr } = await run(Deno.execPath(), [
    "serve",
    "-N",
    "-E=FEED",
    "--host=127.0.0.1",
    "--port=0",
    example("deno_serve.ts"),
  ], { env: { FEED: "" } });
  assertEquals(code, 2);
  assertMatch(stderr, /^FEED is not set/);
});

/** The first answer of a server that is starting. */
async function firstResponse(port) {
  for (let tries = 0;; tries++) {
    try {
      return await fetch(`http://127.0.0.1:${port}/`, { headers: { connection: "close" } });
    } catch (error) {
      if (tries === 1000) throw error;
      await sleep(50);
    }
  }
}

Deno.test("stopping the workerd task stops its workerd", async () => {
  for (const signal of ["SIGTERM", "SIGINT"]) {
    const port = closedPort();
    await using task = start(
      Deno.execPath(),
      ["task", "-q", "example:workerd", `--socket-addr=http=127.0.0.1:${port}`],
      { cwd: projectPath(""), env: { FEED: "" } },
    );
    assertMatch(await (await firstResponse(port)).text(), /^FEED is not set/);
    task.kill(signal);
    await task.ended;
    await assertRejects(
      () => Deno.connect({ hostname: "127.0.0.1", port }),
      Deno.errors.ConnectionRefused,
    );
  }
});

const EDGES = {
  "deno serve": (FEED, port) =>
    start(Deno.execPath(), [
      "serve",
      "-N",
      "-E=FEED",
      "--host=127.0.0.1",
      `--port=${port}`,
      example("deno_serve.ts"),
    ], { env: { FEED } }),
  "workerd": async (FEED, port, directory) => {
    await prepareWorker(`${directory}/dist`, example("workerd/worker.js"));
    await Deno.copyFile(example("workerd/config.capnp"), `${directory}/config.capnp`);
    return start(WORKERD, [
      "serve",
      `${directory}/config.capnp`,
      `--socket-addr=http=127.0.0.1:${port}`,
    ], { env: { FEED } });
  },
};

for (const [name, serve] of Object.entries(EDGES)) {
  Deno.test(`the ${name} example answers before the frame has ended, and shows a cut download`, async () => {
    const data = pattern(3_000_000), port = closedPort();
    let gate, cut;
    await using feed = scriptedServer(async (peer) => {
      await peer.write(
        switching(await peer.head()),
        header(Op.BINARY, data.length),
        data.subarray(0, 9999),
      );
      await gate.promise;
      if (!cut) await peer.write(data.subarray(9999), frame(Op.CLOSE)), await peer.frame();
      peer.close();
    });
    await using directory = await tempDir();
    await using _server = await serve(feed.url, port, directory.path);
    for (cut of [false, true]) {
      gate = Promise.withResolvers();
      const response = await firstResponse(port);
      const [early, whole] = response.body.tee(), reader = early.getReader();
      assertEquals((await reader.read()).value[1], 1);
      gate.resolve();
      if (cut) await assertRejects(() => new Response(whole).bytes(), TypeError);
      else assertEquals(await new Response(whole).bytes(), data);
    }
  });
}
