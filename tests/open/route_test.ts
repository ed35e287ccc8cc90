// @ts-nocheck: tests have no types
// connectTo, proxies over TLS and their headers, on real sockets in each runtime.

import { assertEquals } from "@std/assert";
import { assertOutcomes, RUNTIMES } from "../runtimes/harness.ts";
import { CA, CLIENT_CERT, pem, scriptedServer } from "../support/peer.ts";
import { closedPort, echo, socksProxy, wsServer } from "../support/servers.ts";
import { projectPath } from "../support/util.ts";
import { connectProxy } from "./networks.ts";

const SELF = { cert: pem("self.pem"), key: pem("self.key") };
const MUTUAL = { requestCert: true, rejectUnauthorized: true, ca: CA.caCerts };
const UNKNOWN = "UNABLE_TO_VERIFY_LEAF_SIGNATURE";
const at = ({ port }) => ({ connectTo: { hostname: "127.0.0.1", port } });

/** An echo server whose `seen` has what `pick(request)` gave. */
async function recording(pick, options) {
  const seen = [];
  const server = await wsServer((ws, request) => (seen.push(pick(request)), echo(ws)), options);
  return { ...server, seen };
}

const redirecting = (locationOf) =>
  scriptedServer(async (peer) => {
    await peer.write(`HTTP/1.1 302 Found\r\nLocation: ${locationOf(await peer.head())}\r\n\r\n`);
    await peer.rest();
  });

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`in ${name}, connectTo changes the address, and the URL gives every name`, async () => {
    const names = ({ headers, socket }) => [headers.host, socket.servername];
    await using plain = await recording(names), secure = await recording(names, { tls: true });
    await using mutual = await wsServer(echo, { tls: MUTUAL });
    const port = closedPort();
    await assertOutcomes(runtime, [
      ["ws://feed.test/", at(plain), "echoed"],
      [`ws://feed.test:${plain.port}/`, { connectTo: { hostname: "localhost" } }, "echoed"],
      ["wss://localhost/", { ...at(secure), tls: CA }, "echoed"],
      ["wss://localhost/", { ...at(secure), tls: CA, dial: "node" }, "echoed"],
      ["wss://feed.test/", { ...at(secure), tls: { insecure: true } }, "echoed"],
      ["wss://localhost/", { ...at(mutual), tls: { ...CA, ...CLIENT_CERT } }, "echoed"],
      [
        "wss://feed.test/",
        { ...at(secure), tls: CA },
        /not for the host name feed\.test/,
        "ERR_TLS_CERT_ALTNAME_INVALID",
      ],
      ["wss://127.0.0.9/", { ...at(secure), tls: CA }, /not for the host name 127\.0\.0\.9/],
      ["wss://feed.test/", at({ port }), RegExp(`at 127.0.0.1:${port}: .*refused`, "i")],
      ["ws://feed.test/", at({ port }), RegExp(`at 127.0.0.1:${port}: .*refused`, "i")],
    ]);
    assertEquals(plain.seen.map(([host]) => host), ["feed.test", `feed.test:${plain.port}`]);
    assertEquals(secure.seen, ["localhost", "localhost", "feed.test"].map((name) => [name, name]));
  });

  Deno.test(`in ${name}, connectTo holds within its origin, and is where a proxy is sent`, async () => {
    await using server = await wsServer(), secure = await wsServer(echo, { tls: true });
    await using first = redirecting((head) =>
      head.startsWith("GET /again") ? server.url : "/again"
    );
    await using proxy = await connectProxy(), socks = socksProxy();
    await assertOutcomes(runtime, [
      ["ws://feed.test/", { ...at(first), maxRedirects: 2 }, "echoed"],
      ["wss://localhost/", { ...at(secure), tls: CA, proxy: proxy.url }, "echoed"],
      ["ws://feed.test/", { ...at(server), proxy: `socks5h://${socks.host}` }, "echoed"],
    ]);
    assertEquals([first.results.length, proxy.requests[0].url, socks.targets], [
      2,
      `127.0.0.1:${secure.port}`,
      [[1, "127.0.0.1"]],
    ]);
  });

  Deno.test(`in ${name}, ws and wss go through an https: proxy, and each end has its own trust`, async () => {
    await using plain = await wsServer(), secure = await wsServer(echo, { tls: true });
    await using proxy = await connectProxy({ tls: true }), self = await connectProxy({ tls: SELF });
    await using open = await connectProxy();
    const via = { proxy: proxy.url, proxyTls: CA }, insecure = { insecure: true };
    const proxyUnknown = /the proxy https:.* the proxy's certificate.*name it in proxyTls\.caCerts/;
    await assertOutcomes(runtime, [
      [plain.url, via, "echoed"],
      [secure.url, { ...via, tls: CA }, "echoed"],
      [secure.url, { ...via, tls: CA, dial: "node" }, "echoed"],
      [secure.url, { proxy: self.url, proxyTls: { caCerts: [SELF.cert] }, tls: CA }, "echoed"],
      [secure.url, { proxy: self.url, proxyTls: insecure, tls: insecure }, "echoed"],
      [secure.url, { proxy: proxy.url, tls: CA }, proxyUnknown, UNKNOWN],
      [secure.url, { proxy: proxy.url, tls: insecure }, proxyUnknown, UNKNOWN],
      [secure.url, via, /the server's certificate.*in tls\.caCerts/, UNKNOWN],
      [secure.url, { ...via, proxyTls: insecure }, /the server's certificate/, UNKNOWN],
      [`wss://feed.test:${secure.port}`, { ...via, tls: CA }, /server's .* host name feed\.test/],
      [plain.url.replace("ws", "wss"), via, /server.*use ws:/],
      [plain.url, { proxy: open.url.replace("http", "https") }, /use http: in place of https:/],
      [plain.url, { proxy: proxy.url.replace("https", "http") }, /use https: in place of http:/],
    ]);
  });

  Deno.test(`in ${name}, an https: proxy comes from the environment, with the runtime's trust`, async () => {
    await using secure = await wsServer(echo, { tls: true });
    await using proxy = await connectProxy({ tls: true });
    const ca = projectPath("tests/support/certs/ca.pem"), other = { caCerts: [SELF.cert] };
    await assertOutcomes(name === "Deno" ? [...runtime, "-E"] : runtime, [
      [secure.url, {}, "echoed"],
      [secure.url, { tls: other, proxyTls: other }, "echoed"],
    ], { https_proxy: proxy.url, NODE_EXTRA_CA_CERTS: ca, DENO_CERT: ca });
    assertEquals(secure.closes.length, 2);
    assertEquals(proxy.requests[0].url, `127.0.0.1:${secure.port}`);
  });

  Deno.test(`in ${name}, a client certificate goes only to the end that it was given for`, async () => {
    const asking = { ...MUTUAL, rejectUnauthorized: false }, both = { ...CA, ...CLIENT_CERT };
    const clientOf = ({ socket }) => socket.getPeerCertificate()?.subject?.CN;
    await using server = await recording(clientOf, { tls: asking });
    await using proxy = await connectProxy({ tls: asking });
    await assertOutcomes(runtime, [
      [server.url, { proxy: proxy.url, proxyTls: both, tls: CA }, "echoed"],
      [server.url, { proxy: proxy.url, proxyTls: CA, tls: both }, "echoed"],
    ]);
    assertEquals(proxy.requests.map(({ client }) => client), ["wsmeta test client", undefined]);
    assertEquals(server.seen, [undefined, "wsmeta test client"]);
  });

  Deno.test(`in ${name}, proxyHeaders and Proxy-Authorization go to the proxy alone`, async () => {
    const pick = ({ headers: h }) => [h["proxy-authorization"], h["x-team"], h["x-feed"]];
    await using server = await recording(pick), proxy = await connectProxy();
    await using elsewhere = redirecting(() => server.url);
    const headers = { "Proxy-Authorization": "Bearer a", "X-Feed": "1" };
    const proxyHeaders = { "X-Team": "2", "Proxy-Authorization": "Bearer b" };
    await assertOutcomes(runtime, [
      [server.url, { proxy: proxy.url, headers }, "echoed"],
      [server.url, { proxy: proxy.url.replace("//", "//u:p@"), headers, proxyHeaders }, "echoed"],
      [elsewhere.url, { proxy: proxy.url, headers, maxRedirects: 1 }, "echoed"],
      [server.url, { proxyHeaders, headers: { "X-Feed": "1" } }, "echoed"],
    ]);
    const first = ["Bearer a", undefined, undefined];
    assertEquals(proxy.requests.map(pick), [first, ["Bearer b", "2", undefined], first, first]);
    assertEquals(server.seen, Array(4).fill([undefined, undefined, "1"]));
  });
}
