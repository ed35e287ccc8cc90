// @ts-nocheck: tests have no types
import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
} from "@std/assert";
import { concat } from "@std/bytes";
import { toText } from "@std/streams";
import { connect, connectRaw } from "../../mod.ts";
import { VERSION } from "../../src/internal/version.ts";
import { frame, hex, Op, split } from "../support/frames.ts";
import {
  acceptKey,
  CA,
  latin1,
  pair,
  scriptedServer,
  socketPair,
  switching,
  wrapConn,
} from "../support/peer.ts";
import { closedPort, wsServer } from "../support/servers.ts";
import { assertFails, until } from "../support/util.ts";

const HI_AND_CLOSE = "\x81\x02hi\x88\x00";
const open = (url, options) => connect(url, { proxy: false, tls: CA, ...options });

/** Answers each request with `answer(request)`. Each of `results` is a request, once the client left. */
function answering(answer, { hangUp = false, ...options } = {}) {
  return scriptedServer(async (peer) => {
    const request = await peer.head();
    await peer.write(answer(request)).catch(() => {});
    if (hangUp) peer.close();
    await peer.rest();
    return request;
  }, options);
}
const accepting = (more, options) =>
  answering((request) => switching(request, more) + HI_AND_CLOSE, options);
const redirecting = (location, options) =>
  answering(
    () => `HTTP/1.1 302 Found\r\nLocation: ${location}\r\nContent-Length: 0\r\n\r\n`,
    options,
  );

async function assertWorks(opening) {
  const ws = await opening;
  assertEquals(await Array.fromAsync(ws.messages()), ["hi"]);
  return ws;
}

const DIALECTS = {
  "no reason phrase": (head) => head.replace(" Switching Protocols", ""),
  "an empty reason phrase": (head) => head.replace("Switching Protocols", ""),
  "any letter case": (head) =>
    head.replace("Upgrade: websocket", "upgrade: WebSocket").replace(
      "Connection: Upgrade",
      "CONNECTION: upgrade",
    ),
  "a token list": (head) =>
    head.replace("Connection: Upgrade", "Connection: keep-alive,\tUpgrade "),
  "interim answers first": (head) =>
    `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${head}`,
  "bare line feeds": (head) => head.replaceAll("\r\n", "\n"),
  "folded and tightly written headers": (head) =>
    head.replace("Connection: Upgrade", "Connection :a,\r\n Upgrade"),
  "thousands of headers": (head) =>
    head.replace("\r\n", `\r\n${Array.from({ length: 2000 }, (_, i) => `x${i}: y\r\n`).join("")}`),
};
for (const [name, rewrite] of Object.entries(DIALECTS)) {
  Deno.test(`a 101 with ${name} connects, with frames in the same packet`, async () => {
    await using server = answering((request) => rewrite(switching(request)) + HI_AND_CLOSE);
    await assertWorks(open(server.url));
  });
}

Deno.test("the head may be split anywhere", async () => {
  await using server = accepting();
  for (let size = 1; size < 140; size++) {
    const dial = async (target) => {
      const conn = await Deno.connect(target);
      return wrapConn(conn, { read: (buffer) => conn.read(buffer.subarray(0, size)) });
    };
    // This server never hangs up, and waiting for that 140 times would be slow.
    await assertWorks(open(server.url, { dial, closeTimeout: 5 }));
  }
});

Deno.test("the facts hold the request, and the response's repeated and non-ASCII headers", async () => {
  await using server = accepting(
    "Set-Cookie: a=1\r\nSet-Cookie: b=2\r\nX-Name: caf\xc3\xa9\x85\r\nSec-WebSocket-Protocol: two\r\n",
  );
  const ws = await assertWorks(open(`http://us%40r:p%C3%A4ss@${server.host}/a b?q=é`, {
    protocols: ["one", "two"],
    headers: { "x-token": "caf\xe9" },
  }));
  assertEquals([ws.url, ws.protocol, ws.extensions], [
    `ws://${server.host}/a%20b?q=%C3%A9`,
    "two",
    "",
  ]);
  assertEquals([ws.response.status, ws.response.headers.getSetCookie()], [101, ["a=1", "b=2"]]);
  assertEquals([ws.response.headers.get("x-name"), ws.request.headers.get("x-token")], [
    "caf\xc3\xa9\x85",
    "caf\xe9",
  ]);
  const request = await server.results[0];
  assert(request.startsWith(`GET /a%20b?q=%C3%A9 HTTP/1.1\r\nHost: ${server.host}\r\n`));
  for (
    const line of [
      `Authorization: Basic ${btoa("us@r:p\xc3\xa4ss")}`,
      "Sec-WebSocket-Protocol: one, two",
      "x-token: caf\xe9",
    ]
  ) {
    assertStringIncludes(request, `\r\n${line}\r\n`);
  }
});

Deno.test("an IPv6 literal is dialled without its brackets", async () => {
  await using server = accepting();
  const dial = (
    { hostname, port },
  ) => (assertEquals(hostname, "::1"), Deno.connect({ hostname: "127.0.0.1", port }));
  await assertWorks(open(`ws://[::1]:${server.port}`, { dial }));
  assertStringIncludes(await server.results[0], `Host: [::1]:${server.port}\r\n`);
});

const WRONG_ANSWERS = [
  [(request) => switching(request).replace(acceptKey(request), "wrong"), /Sec-WebSocket-Accept/],
  [
    (request) => switching(request, `Sec-WebSocket-Accept: ${acceptKey(request)}\r\n`),
    /Sec-WebSocket-Accept/,
  ],
  [(request) => switching(request).replace("websocket", "h2c"), /Upgrade: websocket/],
  [
    (request) => switching(request).replace("Connection: Upgrade", "Connection: close"),
    /Connection: Upgrade/,
  ],
  [(request) => switching(request, "Sec-WebSocket-Protocol: chat\r\n"), /subprotocol "chat"/],
  [
    (request) => switching(request, "Sec-WebSocket-Extensions: permessage-deflate\r\n"),
    /extension/,
  ],
  [(request) => switching(request, "no colon\r\n"), /header line 4/],
  [() => "SSH-2.0", /not HTTP/],
  [() => "HTTP/1.1 \x1b[2J\r\n", /status line "HTTP\/1.1 \\x1b\[2J"/],
  [() => "HTTP/1.1 999 Odd\r\nContent-Length: 0\r\n\r\n", /999 Odd/],
];
for (const [answer, message] of WRONG_ANSWERS) {
  Deno.test(`a wrong answer is a handshake error: ${message.source}`, async () => {
    await using server = answering(answer);
    assertEquals((await assertFails(open(server.url), "handshake", message)).response, undefined);
    await server.results[0];
  });
}

Deno.test("a head past 64 KiB is refused, in one line or in endless interim answers", async () => {
  for (
    const answer of [
      `HTTP/1.1 101 \r\nX: ${"a".repeat(65536)}`,
      "HTTP/1.1 100 Continue\r\n\r\n".repeat(3000),
    ]
  ) {
    await using server = answering(() => answer);
    await assertFails(open(server.url), "limit", /64 KiB/);
  }
});

Deno.test("a head of more than 2048 headers is refused", async () => {
  await using server = answering((request) => switching(request, "a: b\r\n".repeat(2046)));
  await assertFails(open(server.url), "limit", /2048 headers/);
});

const BODY = '{"error":"expired"}';
const REFUSALS = {
  "sized": [`Content-Length: 19\r\n\r\n${BODY}extra`, BODY],
  "chunked": [
    'Transfer-Encoding: chunked\r\n\r\n9;x=y\r\n{"error":\r\nA\r\n"expired"}\r\n0\r\n\r\n',
    BODY,
  ],
  "ended by closing": [`\r\n${BODY}`, BODY, { hangUp: true }],
  "cut by the deadline": [`Content-Length: 99\r\n\r\n${BODY}`, BODY],
  "past the limit": [`\r\n${"a".repeat(70_000)}`, "a".repeat(65536)],
};
for (const [name, [rest, body, options]] of Object.entries(REFUSALS)) {
  Deno.test(`a refusal's body is readable when it is ${name}`, async () => {
    await using server = answering(
      () => `HTTP/1.1 401 Unauthorized\r\nWWW-Authenticate: Bearer\r\n${rest}`,
      options,
    );
    const opening = open(`ws://user:secret@${server.host}/feed?token=secret`, { openTimeout: 500 });
    const { message, response } = await assertFails(opening, "handshake");
    assertEquals(
      message,
      `Cannot connect to ws://${server.host}/feed: the server answered 401 Unauthorized, not 101`,
    );
    assertEquals(
      [response.status, response.headers.get("www-authenticate"), await toText(response.body)],
      [401, "Bearer", body],
    );
  });
}

Deno.test("redirects are followed only up to maxRedirects", async () => {
  await using loop = redirecting("/again");
  assertEquals(
    (await assertFails(open(loop.url), "handshake", /maxRedirects is 0/)).response.status,
    302,
  );
  await assertFails(open(loop.url, { maxRedirects: 3 }), "handshake", /maxRedirects is 3/);
  assertEquals(loop.results.length, 5);
});

Deno.test("credentials and cookies follow a redirect within an origin, and not to another port", async () => {
  await using last = accepting();
  await using first = answering((request) =>
    `HTTP/1.1 307 Moved\r\nLocation: ${
      request.startsWith("GET /next") ? `http://${last.host}/end#x` : "next"
    }\r\n\r\n`
  );
  const headers = { authorization: "secret", cookie: "secret", "x-trace": "1" };
  const ws = await assertWorks(open(first.url, { headers, maxRedirects: 2 }));
  assertEquals(ws.url, `ws://${last.host}/end`);
  assertMatch(await first.results[1], /authorization: secret.*cookie: secret/s);
  const request = await last.results[0];
  assert(
    !request.includes("secret") && request.includes("x-trace: 1") &&
      request.includes(`Host: ${last.host}`),
  );
});

Deno.test("a redirect from wss to ws, or to another scheme, is refused", async () => {
  await using plain = accepting();
  for (
    const [location, message] of [[plain.url, /insecure/], ["file:///", /not a WebSocket URL/]]
  ) {
    await using secure = redirecting(location, { tls: true });
    await assertFails(open(secure.url, { maxRedirects: 1 }), "handshake", message);
  }
  assertEquals(plain.results.length, 0);
});

Deno.test("bad arguments are refused before dialling, and their errors show no secret", async () => {
  let dials = 0;
  const url = "ws://localhost/";
  for (
    const [address, options, Class = TypeError] of [
      ["ws://user:secret@/", {}],
      ["ftp://user:secret@localhost/", {}],
      ["ws://localhost/#secret", {}],
      ["ws://localhost/secret\r\nX: y", {}],
      [url, { headers: { authorization: "secret\r\nX: y" } }],
      [url, { headers: [["secret\r\nX", "y"]] }],
      [url, { headers: { "Sec-WebSocket-Key": "secret" } }],
      [url, { protocols: ["secret\r\nX: y"] }],
      [url, { protocols: ["secret", "secret"] }],
      [url, { proxy: "ftp://user:secret@localhost" }],
      [url, { proxy: "http://user:secret@localhost:port" }],
      [url, { tls: { key: "secret" } }],
      [url, { compression: true }],
      [url, { openTimeout: -1 }, RangeError],
      [url, { keepAlive: { interval: NaN } }, RangeError],
    ]
  ) {
    const error = await assertRejects(
      () => connect(address, { dial: () => dials++, ...options }),
      Class,
    );
    assert(!Deno.inspect(error).includes("secret"), error.message);
  }
  assertEquals(dials, 0);
});

Deno.test("a closed port is a connect error, and a server that hangs up is a handshake error", async () => {
  assert(
    (await assertFails(open(`ws://127.0.0.1:${closedPort()}`), "connect", /refused/))
      .cause instanceof Error,
  );
  await using server = answering(() => "HTTP/1.1 101", { hangUp: true });
  await assertFails(open(server.url), "handshake", /ended before/);
});

Deno.test("an abort or a timeout while the server is silent rejects, and closes the socket", async () => {
  await using server = answering(() => "");
  const controller = new AbortController(),
    opening = open(server.url, { signal: controller.signal });
  await until(() => server.results.length === 1);
  controller.abort("stop");
  assertStrictEquals(await assertRejects(() => opening), "stop");
  assertStrictEquals(
    await assertRejects(() => open(server.url, { signal: controller.signal })),
    "stop",
  );
  await assertFails(
    open(server.url, { openTimeout: 100 }),
    "timeout",
    /100 ms while waiting for the server/,
  );
  assertEquals((await Promise.all(server.results)).length, 2);
});

Deno.test("a socket that arrives after an abort is closed", async () => {
  const [ours, theirs] = await socketPair(), late = Promise.withResolvers();
  let signal;
  await assertFails(
    open("ws://localhost/", {
      openTimeout: 10,
      dial: (target) => (signal = target.signal, late.promise),
    }),
    "timeout",
  );
  late.resolve(ours);
  assertEquals([signal.aborted, await theirs.read(new Uint8Array(1))], [true, null]);
  theirs.close();
});

Deno.test("connectRaw gives the bytes that came with the 101", async () => {
  await using server = answering((request) => switching(request) + HI_AND_CLOSE, { hangUp: true });
  const { readable, response } = await connectRaw(server.url, { proxy: false });
  assertEquals([response.status, concat(await Array.fromAsync(readable))], [
    101,
    latin1(HI_AND_CLOSE),
  ]);
});

Deno.test("connectRaw writes bytes as they are, and its signal ends both streams", async () => {
  await using server = await wsServer();
  const controller = new AbortController();
  const raw = await connectRaw(server.url, {
    proxy: false,
    protocols: "chat",
    signal: controller.signal,
  });
  const writer = raw.writable.getWriter(), reader = raw.readable.getReader();
  for (const piece of split(frame(Op.PING, "", { masked: true }), [1])) await writer.write(piece);
  assertEquals([raw.protocol, (await reader.read()).value], ["chat", hex("8a 00")]);
  const pending = [reader.read(), writer.closed];
  controller.abort("stop");
  assertEquals((await Promise.allSettled(pending)).map(({ reason }) => reason), ["stop", "stop"]);
  assertEquals((await server.closes[0])[0], 1006);
});

Deno.test("header names go out as they were spelled, after a redirect too", async () => {
  await using last = accepting();
  await using first = redirecting(last.url);
  const headers = { api_key: "1", "X-API-KEY": "2", "user-agent": "mine" };
  await assertWorks(open(first.url, { headers, maxRedirects: 1 }));
  for (const request of await Promise.all([first.results[0], last.results[0]])) {
    for (const field of Object.entries(headers)) {
      assertStringIncludes(request, `\n${field.join(": ")}\r`);
    }
  }
  await assertWorks(open(last.url, { headers: new Headers({ "X-Token": "1" }) }));
  assertStringIncludes(await last.results[1], "\nX-Token: 1\r");
});

Deno.test("a gateway that wants a User-Agent gets one, unless it is set to nothing", async () => {
  await using gateway = answering((request) =>
    /^user-agent:/im.test(request)
      ? switching(request) + HI_AND_CLOSE
      : "HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n"
  );
  await assertWorks(open(gateway.url));
  assertStringIncludes(await gateway.results[0], `\nUser-Agent: wsmeta/${VERSION}\r`);
  await assertFails(open(gateway.url, { headers: { "User-Agent": "" } }), "handshake", /403/);
});

Deno.test("a string or an array in the place of the options names subprotocols", async () => {
  await using server = await wsServer((socket) => socket.close(), {
    handleProtocols: () => "chat",
  });
  // No option can turn a proxy off here.
  const exempt = Deno.env.get("no_proxy");
  Deno.env.set("no_proxy", "*");
  try {
    for (const protocols of ["chat", ["other", "chat"]]) {
      const ws = await connect(server.url, protocols),
        raw = await connectRaw(server.url, protocols);
      assertEquals([ws.protocol, raw.protocol], ["chat", "chat"]);
      await Promise.all([ws.closed, raw.readable.cancel()]);
    }
  } finally {
    if (exempt === undefined) Deno.env.delete("no_proxy");
    else Deno.env.set("no_proxy", exempt);
  }
});

Deno.test("a wrong option is a TypeError that names it", async () => {
  for (
    const [options, name] of [
      [5, "options"],
      [null, "options"],
      ["a b", "protocols[0]"],
      [["a", 5], "protocols[1]"],
      [{ unixSocket: 5 }, "unixSocket"],
      [{ unixSocket: "" }, "unixSocket"],
      [{ dial: "node" }, "dial"],
      [{ headers: "a: b" }, "headers"],
      [{ tls: true }, "tls"],
      [{ tls: { insecure: "false" } }, "tls.insecure"],
      [{ tls: { caCerts: CA.caCerts[0] } }, "tls.caCerts"],
      [{ tls: { caCerts: ["ca.pem"] } }, "tls.caCerts[0] is not PEM text"],
      [{ tls: { cert: CA.caCerts[0], key: "client.key" } }, "tls.key is not PEM text"],
    ]
  ) await assertRejects(() => connect(`wss://127.0.0.1:${closedPort()}`, options), TypeError, name);
});

Deno.test("cookies are joined by a semicolon, and other values by a comma", async () => {
  const fields = [["Cookie", "a=1"], ["X-List", "x"], ["Cookie", "b=2, 3"], ["X-List", "y"]];
  for (const headers of [fields, new Headers(fields)]) {
    using open = await pair({ headers });
    assertStringIncludes(open.head, "\r\nCookie: a=1; b=2, 3\r\n");
    assertStringIncludes(open.head, "\r\nX-List: x, y\r\n");
  }
});

Deno.test("a comma inside a cookie stays, however the headers are given", async () => {
  const cookie = "prefs=a, b=c", more = [["cookie", cookie], ["cookie", "d=e"]];
  for (
    const [headers, expected] of [
      [{ cookie }, cookie],
      [new Headers({ cookie }), cookie],
      [new Request("http://localhost/", { headers: { cookie } }).headers, cookie],
      [more, `${cookie}; d=e`],
      [new Headers(more), `${cookie}; d=e`],
    ]
  ) {
    using open = await pair({ headers });
    assertEquals(/^cookie: (.*)/im.exec(open.head)[1], expected);
  }
});
