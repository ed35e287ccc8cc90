// @ts-nocheck: tests have no types
// `deno task test:docs`: runs the examples in the JSDoc and docs/. In them, example.com is this
// npm ws server on loopback, which sends two messages, echoes, and closes. The README, the tutorial,
// the recipes and the page on servers need servers of their own, and have their own tests.

import { echo, wsServer } from "../support/servers.ts";
import { IMPORT_MAP, plainEnv, projectPath, tempDir } from "../support/util.ts";

await using server = await wsServer((socket) => {
  socket.send("hello");
  socket.send(new Uint8Array(20_000));
  const timer = setTimeout(() => socket.close(1000), 1000);
  echo(socket.on("close", () => clearTimeout(timer)));
}, { tls: true, perMessageDeflate: true });

await using temp = await tempDir();
const permissions = [
  `-N=127.0.0.1,localhost,unix:${temp.path}/feed.sock`,
  `-R=tests/support/certs,${temp.path}`,
  `-W=${temp.path}`,
  "-E",
];
const pages = [...Deno.readDirSync(projectPath("docs"))].map(({ name }) => `docs/${name}`)
  .filter((path) => path.endsWith(".md") && !/tutorial|recipes|server/.test(path));
const files = ["mod.ts", "src/", ...pages];
const { code } = await new Deno.Command(Deno.execPath(), {
  args: [
    "test",
    "-q",
    "--doc",
    ...permissions,
    ...IMPORT_MAP,
    "--preload=tests/docs/reroute.js",
    ...files,
  ],
  cwd: projectPath(""),
  ...plainEnv({ FEED_PORT: `${server.port}`, TMPDIR: temp.path }),
}).spawn().status;
Deno.exitCode = code;
