// @ts-nocheck: tests have no types
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { once } from "node:events";
import http from "node:http";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { permessageDeflate } from "../../deflate.ts";
import { connect } from "../../mod.ts";
import { RUNTIMES } from "../runtimes/harness.ts";
import { start } from "../support/child.ts";
import { Op, pattern, text } from "../support/frames.ts";
import { WsClient } from "../support/npm.ts";
import { CA, latin1 } from "../support/peer.ts";
import { output, projectPath, sleep, tempDir } from "../support/util.ts";
import { launch, PLACES, requestFor, serverAt } from "./harness.ts";

const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`;

/** In a process of its own, since it trusts only the authorities that Deno starts with. */
const DENO_CLIENT = `
  const ws = new WebSocket(Deno.args[0]);
  ws.onopen = () => ws.send("from Deno");
  ws.onmessage = ({ data }) => (console.log(data), ws.close(4000));
  ws.onclose = ({ code }) => console.log(code);`;

for (const place of PLACES) {
  Deno.test(`serve talks to our client, npm ws and Deno's WebSocket ${place.name}`, async () => {
    await using server = await serverAt(place, { protocols: ["chat"] });
    const ours = await server.connect("/?a", {
      protocols: "chat",
      compression: permessageDeflate(),
    });
    assertEquals(
      [ours.protocol, ours.extensions, ours.response.headers.get("x-url")],
      ["chat", "permessage-deflate", `${server.url.replace("ws", "http")}/?a`],
    );
    await ours.send(pattern(999_999));
    assertEquals(await ours.nextMessage(), pattern(999_999));

    const npm = new WsClient(server.url, { ca: CA.caCerts });
    await once(npm, "open");
    npm.send("from ws");
    assertEquals(String((await once(npm, "message"))[0]), "from ws");
    assertEquals(await (await server.open("/count")).brief(), "TEXT 3");
    npm.close(4000);
    assertEquals([(await once(npm, "close"))[0], (await ours.close()).code], [4000, 1000]);

    const env = { DENO_CERT: projectPath("tests/support/certs/ca.pem") };
    const said = await output(Deno.execPath(), ["eval", DENO_CLIENT, server.url], { env });
    assertEquals(said, "from Deno\n4000\n");

    const peer = await server.open("/peer");
    assertEquals(
      [JSON.parse(text((await peer.frame()).payload)), await peer.brief()],
      [{ hostname: "127.0.0.1", port: peer.conn.localAddr.port }, "CLOSE 1000"],
    );
    assertMatch(await server.ask(get("/")), /^HTTP\/1.1 200.*A page/s);
    assertEquals((await server.shutdown({ timeout: 100 })).errors, []);
  });

  Deno.test(`a request that offers h2c gets its page ${place.name}`, async () => {
    await using server = await serverAt(place);
    const rest = "HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, close\r\nUpgrade: h2c\r\n";
    assertMatch(await server.ask(`GET / ${rest}\r\n`), /^HTTP\/1.1 200.*A page/s);
    const posted = await server.ask(`POST / ${rest}Content-Length: 6\r\n\r\nA form`);
    assertMatch(posted, /^HTTP\/1.1 200.*A form/s);
    await server.assertEchoes();
  });

  Deno.test(`refusals and throws leave the server serving ${place.name}`, async () => {
    await using server = await serverAt(place);
    const ask = (path, more) => server.ask(requestFor(path, more));
    assertMatch(await ask("/nobody"), /^HTTP\/1.1 403/);
    assertMatch(await ask("/private"), /^HTTP\/1.1 401.*Who are you\?$/s);
    assertMatch(await ask("/", "Origin: https://example.com\r\n"), /^HTTP\/1.1 403.*origins/s);
    assertMatch(await ask("/bad-authorize"), /^HTTP\/1.1 500.*authorize failed\n$/s);
    assertMatch(await server.ask(requestFor("/").replace("13", "8")), /^HTTP\/1.1 426/);
    if (!place.onHttp) assertMatch(await server.ask(get("/bad-fetch")), /^HTTP\/1.1 500/);

    for (const [path, messages] of [["/throw", ["last"]], ["/bad-onError", []]]) {
      const ws = await server.connect(path);
      assertEquals([await Array.fromAsync(ws.messages()), (await ws.closed).code], [
        messages,
        1011,
      ]);
    }

    const large = await server.open("/");
    await large.send(Op.BINARY, "", { length: 2 ** 20 + 1 });
    assertEquals(await large.briefs(), ["CLOSE 1009"]);
    (await server.open("/")).close();

    const leaving = await server.peer();
    await leaving.write(requestFor("/hesitate"));
    await server.printed(/hesitating/);
    leaving.close();
    await server.printed(/request aborted/);

    await server.assertEchoes();
    const { errors, stderr } = await server.shutdown();
    assertEquals(errors, [
      ": from authorize",
      ...place.onHttp ? [] : [": from fetch"],
      " at /throw: from the handler",
      " at /bad-onError: for onError",
    ]);
    assertMatch(stderr, /onError failed.*from onError/s);
  });

  Deno.test(`shutdown under load loses no accepted message, and leaves nothing ${place.name}`, async () => {
    await using server = await serverAt(place);
    const half = place.onHttp ? null : await server.peer();
    await half?.write("GET / HTT");
    const hesitating = await server.peer();
    await hesitating.write(requestFor("/hesitate"));
    await server.printed(/hesitating/);
    const waiting = await server.connect("/wait");
    const feeds = await Promise.all([0, 1, 2, 3].map((id) => server.connect(`/feed?${id}`)));
    await Promise.all(feeds.map((ws) => ws.nextMessage()));

    const ending = server.shutdown({ timeout: 60_000 });
    // Until the server has begun to close, its sends back up.
    assertEquals([await waiting.nextMessage(), (await waiting.closed).code], [null, 1001]);
    const counts = await Promise.all(feeds.map(async (ws) => {
      let count = 1;
      for await (const message of ws.messages()) assertEquals(Number(message), count++);
      assertEquals((await ws.closed).code, 1001);
      return count;
    }));
    const { stdout, errors } = await ending;
    const accepted = counts.map((_, id) => Number(stdout.match(`\\?${id} accepted (\\d+)`)[1]));
    assertEquals([counts, errors], [accepted, []]);
    assertEquals([(await hesitating.rest()).length, (await half?.rest())?.length ?? 0], [0, 0]);
  });

  Deno.test(`shutdown gets rid of clients that never read ${place.name}`, async () => {
    await using server = await serverAt(place, { closeTimeout: 600_000 });
    for (let i = 0; i < 3; i++) await server.open("/feed");
    await sleep(300);
    assertEquals((await server.shutdown({ timeout: 50 })).errors, []);
  });

  Deno.test(`past maxConnections a client gets 503, and handshakes count ${place.name}`, async () => {
    await using server = await serverAt(place, { maxConnections: 2 });
    const open = await server.connect(), hesitating = await server.peer();
    await hesitating.write(requestFor("/hesitate"));
    await server.printed(/hesitating/);
    const answers = await Promise.all(
      Array.from({ length: 40 }, () => server.ask(requestFor("/"))),
    );
    assertEquals(new Set(answers.map((answer) => answer.slice(0, 12))), new Set(["HTTP/1.1 503"]));
    await open.send("served");
    assertEquals(await open.nextMessage(), "served");
    await open.close();
    await server.assertEchoes();
  });
}

for (const place of PLACES.filter(({ onHttp }) => !onHttp)) {
  Deno.test(`clients that stall or speak nonsense hold up nobody ${place.name}`, async () => {
    await using server = await serverAt(place, { openTimeout: 1500 });
    const [silent, half, hello, plain] = await Promise.all(
      [server.tcp(), server.peer(), server.tcp(), server.tcp()],
    );
    await half.write("GET / HTTP/1.1\r\nHost:");
    await hello.write("\x16\x03\x01\x02\x00\x01");
    await plain.write(place.tls ? requestFor("/") : "\0nonsense\r\n");
    await server.assertEchoes();
    assertEquals([(await silent.rest()).length, (await half.rest()).length], [0, 0]);
    for (const peer of [hello, plain]) assert(!text(await peer.rest()).includes("101"));
    assertMatch(await server.ask(get("/large")), /chunked\r\n\r\n493e0\r\nx{300000}\r\n0\r\n\r\n$/);
    assertEquals((await server.shutdown()).errors, []);
  });

  Deno.test(`out of descriptors, it reports once and goes on ${place.name}`, async () => {
    await using server = await serverAt(place, {}, 128);
    await using early = await server.connect();
    // Deno itself panics if it runs out of descriptors just after its start.
    if (place.runtime === "Deno") await sleep(3000);
    const idle = await Promise.all(Array.from({ length: 150 }, server.tcp));
    await server.printed(/Cannot accept/);
    await sleep(300);
    await early.send("served");
    assertEquals(await early.nextMessage(), "served");
    for (const peer of idle) peer.conn.closeWrite().catch(() => {});
    await Promise.all(idle.map((peer) => peer.rest()));
    await server.assertEchoes();
    const { errors } = await server.shutdown();
    assertMatch(errors.join("\n"), /^: Cannot accept clients: .*ulimit -n.*$/);
  });

  Deno.test(`a client that never reads loses its socket when it times out ${place.name}`, async () => {
    await using server = await serverAt(place, { keepAlive: { interval: 300, timeout: 300 } });
    const stalled = await server.open("/feed?stalled");
    await server.printed(/stalled accepted/);
    // Only a socket that is really closed answers with a reset.
    await assertRejects(async () => {
      for (let tries = 0; tries < 500; tries++, await sleep(10)) await stalled.send(Op.PONG);
    });
  });
}

for (const runtime of Object.keys(RUNTIMES)) {
  Deno.test(`reusePort shares a port, or says that it cannot, in ${runtime}`, async () => {
    const [major, minor] = (await output("node", ["-v"])).slice(1).split(".").map(Number);
    if (runtime === "Node" && (major < 22 || major === 22 && minor < 12)) {
      await using refused = await launch({ runtime }, { reusePort: true });
      return assertMatch((await refused.ended).stderr, /Cannot listen on .*cannot share a port/);
    }
    await using first = await serverAt({ runtime }, { reusePort: true });
    await using second = await serverAt({ runtime }, { reusePort: true, port: first.port });
    // Each server counts its own, so with two at work the last count stays below the total.
    for (let i = 0; i < 40; i++) await second.open("/");
    const count = Number((await (await first.open("/count")).brief()).slice(5));
    assert(count > 1 && count < 41, `${count}`);
  });

  Deno.test(`a compressed page that fetch relays agrees with its headers, in ${runtime}`, async () => {
    const codings = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync };
    await using upstream = http.createServer(({ url }, response) => {
      response.setHeader("content-encoding", url.slice(1)).end(codings[url.slice(1)]("A page"));
    });
    await once(upstream.listen(0, "127.0.0.1"), "listening");
    await using server = await serverAt({ runtime });
    for (const [coding, encode] of Object.entries(codings)) {
      const peer = await server.peer();
      await peer.write(get(`/relay?http://127.0.0.1:${upstream.address().port}/${coding}`));
      const encoded = (await peer.head()).includes(`Content-Encoding: ${coding}`);
      assertEquals([...await peer.rest()], [...encoded ? encode("A page") : latin1("A page")]);
    }
  });

  Deno.test(`a port that is taken is an error that names it, in ${runtime}`, async () => {
    using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    await using refused = await launch({ runtime }, { port: taken.addr.port });
    const pattern = new RegExp(`Cannot listen on 127.0.0.1:${taken.addr.port}: .*(in use|INUSE)`);
    assertMatch((await refused.ended).stderr, pattern);
  });
}

// Only the stacks of TypeScript need a descriptor, so this program is not bundled.
for (const hooks of ["", "onError: console.error, onClientError: console.error"]) {
  Deno.test(`out of descriptors, Deno lives to print errors, with { ${hooks} }`, async () => {
    await using directory = await tempDir();
    const main = `${directory.path}/main.ts`;
    await Deno.writeTextFile(
      main,
      `import { serve } from ${JSON.stringify(projectPath("server.ts"))};
      const { address } = await serve({ port: 0, ${hooks} }, async (ws) => {
        await ws.nextMessage();
        throw new AggregateError([new Error()], "a bug", { cause: new Error() });
      });
      console.log("port", address.port, "is open");`,
    );
    const limited = ["-c", 'ulimit -n 100 && exec "$@"', "sh", ...RUNTIMES.Deno, main];
    await using child = start("sh", limited), peers = new AsyncDisposableStack();
    const port = Number(await child.printed(/\d+(?= is open)/));
    const open = () => connect(`ws://127.0.0.1:${port}`, { proxy: false });
    await using early = await open();
    // Deno itself panics if it runs out of descriptors just after its start.
    await sleep(3000);
    for (let i = 0; i < 130; i++) peers.use(await Deno.connect({ hostname: "127.0.0.1", port }));
    await child.printed(/Cannot accept clients/);
    await early.send("go");
    await child.printed(/a bug/);
    await peers.disposeAsync();
    assertEquals((await (await open()).close()).code, 1000);
  });
}
