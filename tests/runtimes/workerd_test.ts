import { assertEquals, assertMatch } from "@std/assert";
import { CA, scriptedServer, switching } from "../support/peer.ts";
import { prepareWorker, WORKERD } from "../support/runtimes.ts";
import { portableServer } from "../support/servers.ts";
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
