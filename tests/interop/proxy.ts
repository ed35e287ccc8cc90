// @ts-nocheck: tests have no types
// `deno task interop`: through Squid, with a password, in the clear and over TLS.

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as wsmeta from "../../mod.ts";
import { assertOutcomes, RUNTIMES } from "../runtimes/harness.ts";
import { start } from "../support/child.ts";
import { CA, SERVER_CERT } from "../support/peer.ts";
import { portableJob } from "../support/programs/portable_job.js";
import { closedPort, echo, portableServer, wsServer } from "../support/servers.ts";
import { output, run, tempDir } from "../support/util.ts";

const SQUID = Deno.env.get("SQUID") ?? "/usr/sbin/squid";
const AUTH_HELPER = Deno.env.get("SQUID_AUTH") ?? "/usr/lib/squid/basic_ncsa_auth";
const PASSWORD = "p@ss/word", USERINFO = `me:${encodeURIComponent(PASSWORD)}`;

if (!(await run(SQUID, ["-v"]).catch(() => null))?.stdout.includes("--with-openssl")) {
  throw new Error(
    `${SQUID} is missing, or has no TLS. This task needs Debian's squid-openssl; ` +
      "the variables SQUID and SQUID_AUTH name other programs.",
  );
}

/** Squid on loopback, which lets one user CONNECT to loopback and does nothing else. */
async function startSquid() {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(await tempDir()), http = closedPort(), https = closedPort();
  const files = {
    "identity.pem": SERVER_CERT.cert + SERVER_CERT.key,
    users: `me:${(await output("openssl", ["passwd", "-apr1", PASSWORD])).trim()}`,
    "squid.conf": `http_port 127.0.0.1:${http}
      https_port 127.0.0.1:${https} tls-cert=${path}/identity.pem
      auth_param basic program ${AUTH_HELPER} ${path}/users
      acl known proxy_auth REQUIRED
      acl loopback dst 127.0.0.1/32
      http_access deny !CONNECT
      http_access deny !known
      http_access allow loopback
      http_access deny all
      visible_hostname localhost
      dns_nameservers 127.0.0.1
      pinger_enable off
      pid_filename none
      access_log none
      cache_log /dev/null
      netdb_filename none
      cache_mem 0 MB
      shutdown_lifetime 0 seconds`,
  };
  // Started by root, Squid reads these as another user.
  await Deno.chmod(path, 0o755);
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(`${path}/${name}`, `${text}\n`, { mode: 0o644 });
  }
  const squid = stack.use(start(SQUID, ["-N", "-d1", "-n", "wsmeta", "-f", `${path}/squid.conf`]));
  await squid.printed(/Accepting HTTPS/);
  const owned = stack.move();
  return {
    url: (scheme, userinfo) =>
      `${scheme}://${userinfo ? `${userinfo}@` : ""}127.0.0.1:${{ http, https }[scheme]}`,
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`in ${name}, ws and wss go through Squid, with a password and with TLS to it`, async () => {
    await using squid = await startSquid();
    await using plain = await wsServer(), secure = await wsServer(echo, { tls: true });
    const trust = { tls: CA, proxyTls: CA };
    const header = { "Proxy-Authorization": `Basic ${btoa(`me:${PASSWORD}`)}` };
    await assertOutcomes(
      runtime,
      ["http", "https"].flatMap((scheme) => [
        [plain.url, { ...trust, proxy: squid.url(scheme, USERINFO) }, "echoed"],
        [secure.url, { ...trust, proxy: squid.url(scheme, USERINFO) }, "echoed"],
        [secure.url, { ...trust, proxy: squid.url(scheme), proxyHeaders: header }, "echoed"],
        [secure.url, { ...trust, proxy: squid.url(scheme), headers: header }, "echoed"],
        [secure.url, { ...trust, proxy: squid.url(scheme) }, /CONNECT with 407/],
      ]),
    );
  });
}

Deno.test("a frame of 32 MB comes through TLS inside TLS to Squid", async () => {
  await using squid = await startSquid(), server = await portableServer(32e6, true);
  const options = { proxy: squid.url("https", USERINFO), proxyTls: CA, tls: CA };
  await portableJob(wsmeta, server.url, 32e6, options);
});

Deno.test("reconnect does not go on trying a password that Squid refuses", async () => {
  await using squid = await startSquid();
  const proxy = squid.url("http", "me:hunter2"), retries = [];
  const open = () => wsmeta.connect(`wss://127.0.0.1:${closedPort()}/`, { proxy });
  const options = { maxAttempts: 2, onRetry: (retry) => retries.push(retry) };
  const error = await assertRejects(() => wsmeta.reconnect(open, () => {}, options));
  assertEquals([error.cause.status, retries], [407, []]);
  assert(!Deno.inspect(error).includes("hunter2"));
});
