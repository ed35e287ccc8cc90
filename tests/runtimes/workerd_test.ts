// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { connectProxy } from "../open/networks.ts";
import { CA, scriptedServer, switching } from "../support/peer.ts";
import { prepareWorker, WORKERD } from "../support/runtimes.ts";
import { echo, portableServer, wsServer } from "../support/servers.ts";
import { output, projectPath, tempDir } from "../support/util.ts";

const SIZE = 64 * 2 ** 20;

for (
  const [name, program, flags] of [
    ["the main job with a 64 MiB frame, and sending, run in workerd", "worker.js", []],
    ["compression runs in workerd with nodejs_compat", "worker_deflate.js", ["nodejs_compat"]],
  ]
) {
  Deno.test(`${name}, over ws and wss`, async () => {
    await using plain = await portableServer(SIZE), secure = await portableServer(SIZE, true);
    await using directory = await tempDir();
    const bindings = { URLS: `${plain.url} wss://localhost:${secure.port}/`, SIZE: `${SIZE}` };
    const entry = projectPath(`tests/support/programs/${program}`);
    const config = await prepareWorker(directory.path, entry, {
      bindings,
      flags,
      trusted: CA.caCerts,
    });
    assertEquals(await output(WORKERD, ["test", config]), "portable job done\n".repeat(2));
  });
}

Deno.test("workerd refuses by name what it cannot do, and abort ends a stalled upload", async () => {
  await using server = scriptedServer(async (peer) => peer.write(switching(await peer.head())));
  await using directory = await tempDir();
  const entry = projectPath("tests/runtimes/programs/worker_limits.js");
  const config = await prepareWorker(directory.path, entry, {
    bindings: { URL: server.url },
    flags: ["nodejs_compat"],
  });
  assertMatch(
    await output(WORKERD, ["test", config]),
    /^.*workerdDial.*\n.*unixSocket\n.*tls\.insecure\nstopped\nstopped\n$/,
  );
  assertEquals(server.results.length, 1);
});

Deno.test("workerd has connectTo and https: proxies for ws:, and refuses the rest by name", async () => {
  await using plain = await wsServer(), secure = await wsServer(echo, { tls: true });
  await using proxy = await connectProxy({ tls: true }), directory = await tempDir();
  const at = ({ port }) => ({ connectTo: { hostname: "127.0.0.1", port } });
  const rows = [
    ["ws://feed.test/", at(plain), /^1000$/],
    [plain.url, { proxy: proxy.url, proxyHeaders: { "X-Team": "7" } }, /^1000$/],
    ["wss://localhost/", at(secure), /cannot do wss: with connectTo/],
    [secure.url, { proxy: proxy.url }, /cannot do wss: through an https: proxy/],
    [plain.url, { proxy: proxy.url, proxyTls: CA }, /proxyTls/],
    [plain.url, { proxy: proxy.url, proxyTls: { insecure: true } }, /proxyTls\.insecure/],
  ];
  const entry = projectPath("tests/runtimes/programs/worker_routes.js");
  const config = await prepareWorker(directory.path, entry, {
    bindings: { ATTEMPTS: JSON.stringify(rows) },
    flags: ["nodejs_compat"],
    trusted: CA.caCerts,
  });
  const lines = (await output(WORKERD, ["test", config])).split("\n");
  rows.forEach(([, , expected], i) => assertMatch(lines[i], expected));
  assertEquals(proxy.requests[0].headers["x-team"], "7");
});
