// @ts-nocheck: tests have no types
import { assertEquals, assertMatch, assertRejects, assertStringIncludes } from "@std/assert";
import { Response as NodeFetchResponse } from "npm:node-fetch@3.3.2";
import { Response as UndiciResponse } from "npm:undici@6.29.2";
import { permessageDeflate } from "../../deflate.ts";
import { accept, connect } from "../../mod.ts";
import { Op, text } from "../support/frames.ts";
import { CA, Peer, socketPair, upgradeRequest } from "../support/peer.ts";
import { ourServer } from "../support/servers.ts";
import { assertFails, sleep } from "../support/util.ts";

async function client(options) {
  const [ours, theirs] = await socketPair();
  return { accepting: accept(ours, options), peer: new Peer(theirs, true) };
}

/** What a refused client reads, and what `accept` rejects with. */
async function refused(request, options, kind = "handshake") {
  const { accepting, peer } = await client(options);
  const failing = assertFails(accepting, kind);
  await peer.write(request);
  return [text(await peer.rest()), await failing];
}

Deno.test("accept answers the RFC's sample key, picks by its own order, and keeps early frames", async () => {
  const { accepting, peer } = await client({ protocols: ["c", "b", "a"] });
  await peer.write(
    "\r\n",
    upgradeRequest("Sec-WebSocket-Protocol: a, b\r\nOrigin: here\r\n"),
    peer.encode(Op.TEXT, "hi"),
    peer.encode(Op.CLOSE),
  );
  assertMatch(
    await peer.head(),
    /^HTTP\/1.1 101 .*Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK\+xOo=\r\nSec-WebSocket-Protocol: b\r\n/s,
  );
  const ws = await accepting;
  assertEquals([ws.url, ws.protocol, ws.request.headers.get("origin")], [
    "ws://localhost/chat?room=1",
    "b",
    "here",
  ]);
  assertEquals([await Array.fromAsync(ws.messages()), await peer.briefs()], [["hi"], ["CLOSE"]]);
});

const GOOD = upgradeRequest();
const BAD_REQUESTS = {
  "a POST": [GOOD.replace("GET", "POST"), 400],
  "HTTP/0.9": [GOOD.replace("1.1", "0.9"), 400],
  "no Host": [GOOD.replace("Host: localhost\r\n", ""), 400],
  "two Hosts": [upgradeRequest("Host: other\r\n"), 400],
  "a Host with a path": [GOOD.replace("localhost", "localhost/admin"), 400],
  "no Connection": [GOOD.replace("Connection: Upgrade\r\n", ""), 400],
  "a short key": [GOOD.replace("dGhl", ""), 400],
  "space before a colon": [upgradeRequest("X : y\r\n"), 400],
  "a folded header": [upgradeRequest(" more\r\n"), 400],
  "a body": [upgradeRequest("Content-Length: 5\r\n"), 400],
  "a malformed subprotocol": [upgradeRequest("Sec-WebSocket-Protocol: a b\r\n"), 400],
  "a malformed extension": [upgradeRequest("Sec-WebSocket-Extensions: a;;\r\n"), 400],
  "a TLS hello": ["\x16\x03\x01", 400],
  "plain HTTP": ["GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", 426],
  "another version": [GOOD.replace("13", "8"), 426],
};
for (const [name, [request, status]] of Object.entries(BAD_REQUESTS)) {
  Deno.test(`${name} gets ${status}`, async () => {
    const [answer, error] = await refused(request, { compression: permessageDeflate() });
    assertEquals([answer.slice(0, 12), error.response.status], [`HTTP/1.1 ${status}`, status]);
    if (status === 426) assertStringIncludes(answer, "Sec-WebSocket-Version: 13\r\n");
  });
}

Deno.test("a head past 64 KiB or 256 headers gets 431", async () => {
  for (const more of [`X: ${"a".repeat(70_000)}\r\n`, "a: b\r\n".repeat(252)]) {
    assertMatch((await refused(upgradeRequest(more), {}, "limit"))[0], /^HTTP\/1.1 431/);
  }
});

Deno.test("a client that trickles meets openTimeout, and one that leaves is named", async () => {
  const slow = await client({ openTimeout: 100 });
  const trickle = setInterval(() => slow.peer.write("G").catch(() => {}), 10);
  await assertFails(slow.accepting, "timeout", /client's request/).finally(() =>
    clearInterval(trickle)
  );
  assertEquals((await slow.peer.rest()).length, 0);

  const gone = await client();
  gone.peer.close();
  await assertFails(gone.accepting, "handshake", /ended before/);
});

Deno.test("verify sees the request, and its Response reaches the client", async () => {
  async function verify(request) {
    await sleep(1);
    if (request.headers.get("authorization") === "yes") return;
    return Response.json({ url: request.url }, { status: 401, headers: { "x-why": "token" } });
  }
  await using server = ourServer(async (ws) => (await ws.close(), ws.url), { verify, tls: true });
  const options = { tls: CA, proxy: false };
  const { response } = await assertFails(
    connect(`${server.url}a?b`, options),
    "handshake",
    /401 Unauthorized/,
  );
  assertEquals([await response.json(), response.headers.get("x-why")], [{
    url: `https://${server.host}/a?b`,
  }, "token"]);
  await assertFails(server.results[0], "handshake", /verify refused/);
  await (await connect(server.url, { ...options, headers: { authorization: "yes" } })).closed;
  assertEquals(await server.results[1], server.url);
});

Deno.test("a verify that throws is a 500 that tells the client nothing, and false is a 403", async () => {
  const cause = new Error("secret");
  const [answer, error] = await refused(GOOD, { verify: () => Promise.reject(cause) });
  assertEquals([answer.slice(0, 12), answer.includes("secret"), error.cause], [
    "HTTP/1.1 500",
    false,
    cause,
  ]);
  assertMatch((await refused(GOOD, { verify: () => false }))[0], /^HTTP\/1.1 403/);
});

Deno.test("an endless refusal body is cut at 64 KiB", async () => {
  const body = new ReadableStream({
    pull: (controller) => controller.enqueue(new Uint8Array(5000).fill(97)),
  });
  const [answer] = await refused(GOOD, { verify: () => new Response(body, { status: 403 }) });
  assertEquals(answer.split("\r\n\r\n")[1], "a".repeat(65536));
});

Deno.test("the signal aborts a verify that hangs", async () => {
  const controller = new AbortController();
  const verify = () => new Promise(() => controller.abort("stop"));
  const { accepting, peer } = await client({ signal: controller.signal, verify });
  await peer.write(GOOD);
  assertEquals([await assertRejects(() => accepting), (await peer.rest()).length], ["stop", 0]);
});

Deno.test("an HTTP/1.0 request, as nginx forwards by default, is upgraded", async () => {
  const { accepting, peer } = await client();
  await peer.write(GOOD.replace("1.1", "1.0"), peer.encode(Op.CLOSE));
  assertMatch(await peer.head(), /^HTTP\/1.1 101/);
  await Promise.all([(await accepting).closed, peer.rest()]);
});

Deno.test("verify sets cookies on the 101, and echoes a token that came as a subprotocol", async () => {
  function verify(request, answer) {
    answer.headers.append("set-cookie", `chosen=${answer.protocol}`);
    answer.headers.append("set-cookie", "name=caf\xe9");
    answer.protocol = request.headers.get("sec-websocket-protocol").split(", ")[1] ?? "";
  }
  await using server = ourServer(async (ws) => (await ws.close(), ws), {
    verify,
    protocols: "chat",
  });
  for (const [protocols, expected] of [[["chat", "token.123"], "token.123"], [["chat"], ""]]) {
    const ws = await connect(server.url, { protocols, proxy: false });
    for (const { protocol, response } of [ws, await server.results.at(-1)]) {
      assertEquals([protocol, response.headers.getSetCookie()], [expected, [
        "chosen=chat",
        "name=caf\xe9",
      ]]);
    }
    await ws.closed;
  }
});

Deno.test("an answer that would break the handshake is a 500, whose cause names the mistake", async () => {
  for (
    const [change, message] of [
      [(answer) => answer.protocol = "chat", /answer.protocol must be one that the client offered/],
      [(answer) => answer.protocol = undefined, /answer.protocol/],
      [({ headers }) => headers.set("Sec-WebSocket-Protocol", "a"), /set answer.protocol/],
      [({ headers }) => headers.set("Content-Length", "5"), /content-length, which belongs/],
      [({ headers }) => headers.set("x", "\x1b"), /control character in x/],
    ]
  ) {
    const [text, { cause }] = await refused(GOOD, { verify: (_, answer) => void change(answer) });
    assertEquals([text.slice(0, 12), cause.name], ["HTTP/1.1 500", "TypeError"]);
    assertMatch(cause.message, message);
  }
});

Deno.test("accept closes its socket when its options are wrong", async () => {
  for (
    const [options, Class, name] of [
      [{ verify: true }, TypeError, "verify"],
      [{ maxFrameSize: -1 }, RangeError, "maxFrameSize"],
      [null, TypeError, "options"],
    ]
  ) {
    const { accepting, peer } = await client(options);
    await assertRejects(() => accepting, Class, name);
    assertEquals((await peer.rest()).length, 0);
  }
});

Deno.test("a target in raw UTF-8 is taken, however early its first such byte", async () => {
  for (const [target, path] of [["/\xc3\xa9", "/%C3%A9"], ["/caf\xc3\xa9", "/caf%C3%A9"]]) {
    const { accepting, peer } = await client();
    await peer.write(GOOD.replace("/chat?room=1", target), peer.encode(Op.CLOSE));
    const ws = await accepting;
    assertEquals(ws.url, `ws://localhost${path}`);
    await Promise.all([ws.closed, peer.rest()]);
  }
});

Deno.test("verify refuses with a Response of undici or node-fetch", async () => {
  for (const Foreign of [UndiciResponse, NodeFetchResponse]) {
    const verify = () => new Foreign("Who?", { status: 401, headers: { "x-why": "token" } });
    assertMatch((await refused(GOOD, { verify }))[0], /^HTTP\/1.1 401 .*X-Why: token.*Who\?$/s);
  }
});

Deno.test("request.signal aborts when the client leaves while verify works", async () => {
  const asked = Promise.withResolvers();
  const verify = ({ signal }) =>
    new Promise((_, reject) => asked.resolve(signal.onabort = () => reject(signal.reason)));
  const { accepting, peer } = await client({ verify });
  await peer.write(GOOD);
  await asked.promise;
  peer.close();
  await assertFails(accepting, "handshake", /client left/);
});

Deno.test("frames that come while verify works are kept, and abort nothing", async () => {
  const verify = async ({ signal }) => {
    await peer.send(Op.TEXT, "early");
    await sleep(20);
    return !signal.aborted;
  };
  const { accepting, peer } = await client({ verify });
  await peer.write(GOOD);
  const ws = await accepting;
  await peer.send(Op.CLOSE);
  assertEquals(await Array.fromAsync(ws.messages()), ["early"]);
  await peer.rest();
});
