// @ts-nocheck: tests have no types
// What programs give as `tls` and `dial`, and what outdated servers offer, in each runtime.

import { assertEquals, assertRejects } from "@std/assert";
import { connect } from "../../mod.ts";
import { assertOutcomes, RUNTIMES } from "../runtimes/harness.ts";
import { start } from "../support/child.ts";
import { CA, CLIENT_CERT, pem, scriptedServer } from "../support/peer.ts";
import { closedPort, echo, wsServer } from "../support/servers.ts";
import { assertFails, projectPath } from "../support/util.ts";
import { connectProxy } from "./networks.ts";

const [AUTHORITY] = CA.caCerts;
const MUTUAL = { requestCert: true, rejectUnauthorized: true, ca: CA.caCerts };
const oldPem = (name) => Deno.readTextFileSync(new URL(`certs/${name}.pem`, import.meta.url));

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`in ${name}, tls may hold nulls and a bundle's leavings, and anything for ws:`, async () => {
    await using plain = await wsServer(), secure = await wsServer(echo, { tls: true });
    const leavings = ["", "\n", "# Issuer: CN=x", "Some Root CA\n============\n"];
    await assertOutcomes(runtime, [
      [secure.url, { tls: { caCerts: [AUTHORITY, ""] } }, "echoed"],
      [secure.url, { tls: { caCerts: [...leavings, AUTHORITY] } }, "echoed"],
      [secure.url, { tls: { caCerts: [""] } }, /unknown authority; to trust/],
      [secure.url, { tls: { ...CA, cert: null, key: null, insecure: null } }, "echoed"],
      [plain.url, { tls: { caCerts: "ca.pem", cert: "a.pem", key: 1 } }, "echoed"],
      [plain.url, { tls: false }, "echoed"],
    ]);
  });

  Deno.test(`in ${name}, an encrypted key gets to what can decrypt it`, async () => {
    await using server = await wsServer(echo, { tls: MUTUAL });
    const tls = { ...CA, cert: CLIENT_CERT.cert, key: pem("encrypted.key") };
    const listed = { ...tls, key: [{ pem: tls.key, passphrase: "wsmeta" }] };
    await assertOutcomes(runtime, [
      [server.url, { tls, dial: "decrypt" }, "echoed"],
      [server.url, { tls, dial: "node" }, /tls\.key is encrypted/, "ERR_MISSING_PASSPHRASE"],
      ...name === "Node" ? [[server.url, { tls: listed, dial: "node" }, "echoed"]] : [],
    ]);
  });

  Deno.test(`in ${name}, a dial may spread nodeDial's socket, or assign its streams`, async () => {
    await using plain = await wsServer(), secure = await wsServer(echo, { tls: true });
    await using proxy = await connectProxy();
    const connectTo = { hostname: "127.0.0.1", port: secure.port };
    await assertOutcomes(
      runtime,
      ["spread", "assign"].flatMap((dial) => [
        [plain.url, { dial }, "ECHOED"],
        [secure.url, { dial, tls: CA }, "ECHOED"],
        [secure.url, { dial, tls: CA, proxy: proxy.url }, "echoed"],
        ["wss://localhost/", { dial, tls: CA, connectTo }, "echoed"],
        ["wss://feed.test/", { dial, tls: CA, connectTo }, /not for the host name feed\.test/],
      ]),
    );
  });

  Deno.test(`in ${name}, a hang-up during TLS has one advice and code`, async () => {
    await using server = scriptedServer((peer) => peer.bytes(1).finally(() => peer.close()));
    const row = (tls) => [`wss://${server.host}`, { tls }, /hung up.*use ws:/, "ECONNRESET"];
    await assertOutcomes(runtime, [row({}), row({ insecure: true })]);
  });

  Deno.test(`in ${name}, NODE_TLS_REJECT_UNAUTHORIZED=0 is ignored, and the error says so`, async () => {
    await using server = await wsServer(echo, { tls: true });
    await using proxy = await connectProxy({ tls: true });
    await assertOutcomes(name === "Deno" ? [...runtime, "-E"] : runtime, [
      [server.url, {}, /is ignored, and only tls\.insecure/],
      [server.url, { proxy: proxy.url }, /is ignored, and only proxyTls\.insecure/],
    ], { NODE_TLS_REJECT_UNAUTHORIZED: "0" });
  });
}

Deno.test("a path among certificates is refused, and a redirect to wss: checks tls", async () => {
  const url = `wss://127.0.0.1:${closedPort()}/`, tls = { caCerts: [AUTHORITY, "more/ca.pem"] };
  await assertRejects(() => connect(url, { tls }), TypeError, "tls.caCerts[1] is not PEM");
  await using server = scriptedServer(async (peer) => {
    await peer.head();
    await peer.write(`HTTP/1.1 302 Found\r\nLocation: ${url}\r\n\r\n`);
  });
  const options = { tls, maxRedirects: 1, proxy: false };
  await assertFails(connect(server.url, options), "connect", /\/: tls.caCerts\[1\] is not PEM/);
});

Deno.test("what Deno's TLS cannot do with an outdated server is named", async () => {
  await using servers = start("node", [projectPath("tests/open/outdated_servers.mjs")]);
  const ports = JSON.parse(await servers.printed(/\{.*\}/));
  const trusting = (...caCerts) => ({ caCerts }), old = trusting(oldPem("ca"));
  for (
    const [server, tls, message, code] of [
      ["version1", old, /X\.509 version 1.*subjectAltName/, "UNSUPPORTED_CERT_VERSION"],
      ["rsa1024", old, /RSA key has under 2048 bits/, "CERT_SIGNATURE_FAILURE"],
      ["rsa1024", { insecure: true }, /RSA of under 2048 bits/, "EE_KEY_TOO_SMALL"],
      ["rsa1024", trusting(oldPem("rsa1024")), /RSA of under 2048 bits/, "EE_KEY_TOO_SMALL"],
      ["cbc", CA, /no cipher.*CBC/, "ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE"],
      ["cbc", { insecure: true }, /no cipher.*CBC/, "ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE"],
      ["tls11", CA, /neither TLS 1\.2 nor 1\.3/, "ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION"],
    ]
  ) {
    const opening = connect(`wss://localhost:${ports[server]}/`, { tls, proxy: false });
    assertEquals((await assertFails(opening, "connect", message)).cause.code, code);
  }
});
