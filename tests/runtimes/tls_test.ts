// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { WebSocketServer } from "../support/npm.ts";
import { CA, CLIENT_CERT, pem, scriptedServer, SERVER_CERT } from "../support/peer.ts";
import { denoServer, echo, httpProxy, socksProxy, wsServer } from "../support/servers.ts";
import { projectPath, tempDir } from "../support/util.ts";
import { assertOutcomes, RUNTIMES } from "./harness.ts";

const SELF = pem("self.pem"), TWIN = pem("twin.pem"), EXPIRED = pem("expired.pem");
const selfSigned = (cert = SELF) => wsServer(echo, { tls: { cert, key: pem("self.key") } });
const trusting = (...caCerts) => ({ tls: { caCerts } });
const INSECURE = { tls: { insecure: true } };
const byName = ({ port }) => `wss://localhost:${port}/`;

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`in ${name}, a named self-signed certificate is trusted, and nothing more`, async () => {
    await using server = await selfSigned(), expired = await selfSigned(EXPIRED);
    await using chained = await selfSigned(SELF + TWIN), proxy = await httpProxy();
    await assertOutcomes(runtime, [
      [byName(server), trusting(SELF), "echoed"],
      [byName(server), trusting(CA.caCerts[0] + SELF), "echoed"],
      [byName(server), { ...trusting(SELF), proxy: proxy.url }, "echoed"],
      [byName(server), {}, /self-signed.*tls\.caCerts/, "DEPTH_ZERO_SELF_SIGNED_CERT"],
      [byName(server), trusting(TWIN), /self-signed/],
      [byName(server), { tls: CA }, /self-signed/],
      [byName(chained), trusting(TWIN), /self-signed/],
      [server.url, trusting(SELF), /host name 127\.0\.0\.1/, "ERR_TLS_CERT_ALTNAME_INVALID"],
      [byName(expired), trusting(EXPIRED), /expired/, "CERT_HAS_EXPIRED"],
    ]);
  });

  Deno.test(`in ${name}, caCerts adds to the authorities of NODE_EXTRA_CA_CERTS`, async () => {
    await using server = await wsServer(echo, { tls: true }), other = await selfSigned();
    const options = { ...trusting(SELF), dial: "node" };
    await assertOutcomes(
      runtime,
      [[server.url, options, "echoed"], [byName(other), options, "echoed"]],
      { NODE_EXTRA_CA_CERTS: projectPath("tests/support/certs/ca.pem") },
    );
  });

  Deno.test(`in ${name}, insecure skips verification, but not after a redirect to another origin`, async () => {
    await using server = await selfSigned(EXPIRED), proxy = await httpProxy();
    await using redirecting = scriptedServer(async (peer) => {
      const location = (await peer.head()).startsWith("GET /again") ? server.url : "/again";
      await peer.write(`HTTP/1.1 302 Found\r\nLocation: ${location}\r\n\r\n`);
      await peer.rest();
    }, { tls: true });
    await assertOutcomes(runtime, [
      [server.url, INSECURE, "echoed"],
      [server.url, { ...INSECURE, proxy: proxy.url }, "echoed"],
      [server.url, { tls: { insecure: false } }, /certificate/],
      [
        redirecting.url,
        { ...INSECURE, maxRedirects: 2 },
        RegExp(`:${server.port}/: .*certificate`),
      ],
    ], { NODE_TLS_REJECT_UNAUTHORIZED: "0" });
    assertEquals([server.closes.length, redirecting.results.length], [2, 2]);
  });

  Deno.test(`in ${name}, the usual mistakes with TLS name their cause and the way out`, async () => {
    await using plain = await wsServer(), secure = await wsServer(echo, { tls: true });
    await using rustls = denoServer({ tls: true });
    await using elsewhere = scriptedServer((peer) => peer.rest(), {
      tls: true,
      hostname: "127.0.0.2",
    });
    const presenting = (key) => ({ tls: { ...CA, cert: CLIENT_CERT.cert, key } });
    await assertOutcomes(runtime, [
      [plain.url.replace("ws", "wss"), {}, /not TLS.*use ws:/, "ERR_SSL_WRONG_VERSION_NUMBER"],
      [secure.url.replace("wss", "ws"), {}, /TLS port, use wss:/],
      [rustls.url.replace("wss", "ws"), {}, /TLS port, use wss:/],
      [secure.url, {}, /unknown authority.*tls\.caCerts/, "UNABLE_TO_VERIFY_LEAF_SIGNATURE"],
      [secure.url, trusting(SELF), /unknown authority/, "UNABLE_TO_VERIFY_LEAF_SIGNATURE"],
      [elsewhere.url, { tls: CA }, /host name 127\.0\.0\.2; use/, "ERR_TLS_CERT_ALTNAME_INVALID"],
      [
        secure.url,
        presenting(pem("encrypted.key")),
        /encrypted; decrypt/,
        "ERR_MISSING_PASSPHRASE",
      ],
      [
        secure.url,
        presenting(SERVER_CERT.key),
        /does not fit/,
        "ERR_OSSL_X509_KEY_VALUES_MISMATCH",
      ],
    ]);
  });

  Deno.test(`in ${name}, the dot that ends a host name is not sent as part of the server name`, async () => {
    const names = [];
    await using server = await wsServer((socket, request) => {
      names.push(request.socket.servername);
      echo(socket);
    }, { tls: true });
    // The proxy spares a lookup that not every resolver answers.
    await using proxy = socksProxy();
    const url = `wss://localhost.:${server.port}/`, route = { proxy: `socks5h://${proxy.host}` };
    await assertOutcomes(runtime, [
      [url, { ...route, tls: CA, dial: "node" }, "echoed"],
      [url, { ...route, ...INSECURE }, "echoed"],
    ]);
    assertEquals(names, ["localhost", "localhost"]);
  });

  Deno.test(`in ${name}, ws and wss run over a unixSocket, where no proxy applies`, async () => {
    await using directory = await tempDir(), proxy = await httpProxy();
    const [plain, secure, missing] = ["ws", "wss", "none"].map((name) =>
      `${directory.path}/${name}`
    );
    const seen = [];
    await using servers = new AsyncDisposableStack();
    for (
      const [server, path] of [[http.createServer(), plain], [
        https.createServer(SERVER_CERT),
        secure,
      ]]
    ) {
      new WebSocketServer({ server }).on("connection", (socket, { headers, url }) => {
        seen.push(headers.host + url);
        echo(socket);
      });
      await once(server.listen(path), "listening");
      servers.defer(() => new Promise((resolve) => server.close(resolve)));
    }
    await assertOutcomes(name === "Deno" ? [...runtime, "-RWE"] : runtime, [
      ["ws://daemon.test/feed", { unixSocket: plain }, "echoed"],
      ["wss://localhost/", { unixSocket: secure, tls: CA, proxy: proxy.url }, "echoed"],
      ["wss://daemon.test/", { unixSocket: secure, tls: CA }, /host name daemon\.test/],
      ["ws://localhost/", { unixSocket: missing }, /Unix socket .*none/],
    ], { all_proxy: proxy.url });
    assertEquals([seen, proxy.targets], [["daemon.test/feed", "localhost/"], []]);
  });
}
