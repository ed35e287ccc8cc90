// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { connect } from "../../mod.ts";
import { CA, CLIENT_CERT, scriptedServer } from "../support/peer.ts";
import { httpProxy, wsServer } from "../support/servers.ts";
import { assertFails } from "../support/util.ts";

const mutualServer = () =>
  wsServer(
    (socket, request) => socket.close(1000, request.socket.getPeerCertificate().subject.CN),
    {
      tls: { requestCert: true, rejectUnauthorized: true, ca: CA.caCerts },
    },
  );

Deno.test("an untrusted certificate, or one for another name, is a connect error that says so", async () => {
  await using server = scriptedServer((peer) => peer.rest(), { tls: true });
  await assertFails(connect(server.url, { proxy: false }), "connect", /certificate/);
  await using other = scriptedServer((peer) => peer.rest(), { tls: true, hostname: "127.0.0.2" });
  await assertFails(connect(other.url, { proxy: false, tls: CA }), "connect", /certificate/);
});

Deno.test("a client certificate is presented, and the late alert for a missing one is a connect error", async () => {
  await using server = await mutualServer();
  const ws = await connect(server.url, { proxy: false, tls: { ...CA, ...CLIENT_CERT } });
  assertEquals((await ws.closed).reason, "wsmeta test client");
  await assertFails(connect(server.url, { proxy: false, tls: CA }), "connect", /certificate/i);
});

Deno.test("through a proxy, a client certificate is presented too", async () => {
  await using server = await mutualServer();
  await using proxy = await httpProxy();
  const options = { proxy: proxy.url, tls: { ...CA, ...CLIENT_CERT } };
  assertEquals((await (await connect(server.url, options)).closed).reason, "wsmeta test client");
});

Deno.test("a server that never starts TLS meets openTimeout", async () => {
  await using server = scriptedServer(() => {});
  await assertFails(
    connect(`wss://${server.host}`, { proxy: false, openTimeout: 100 }),
    "timeout",
    /TLS/,
  );
});

Deno.test("wss works where the platform prohibits Deno.connect", async () => {
  await using server = await wsServer((socket) => socket.close(4000), { tls: true });
  const original = Deno.connect;
  Deno.connect = () => Promise.reject(new Deno.errors.PermissionDenied("use Deno.connectTls"));
  const ws = await connect(server.url, { proxy: false, tls: CA }).finally(() =>
    Deno.connect = original
  );
  assertEquals((await ws.closed).code, 4000);
});
