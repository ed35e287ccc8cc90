// @ts-nocheck: tests have no types
// `deno task runtimes`: each minor version of Deno 2, and the oldest and the newest of the others,
// from npm. They are large, so this is not part of the quick suite.

import { assertEquals, assertMatch } from "@std/assert";
import { once } from "node:events";
import net from "node:net";
import { pipeline } from "node:stream";
import { pathToFileURL } from "node:url";
import config from "../../deno.json" with { type: "json" };
import { connectProxy } from "../open/networks.ts";
import { CA, pem } from "../support/peer.ts";
import { installTarball } from "../support/runtimes.ts";
import { portableServer } from "../support/servers.ts";
import { output, projectPath, tempDir } from "../support/util.ts";

const SIZE = 8_000_000;
const OLD_DENO = {
  selfSigned: /needs Deno 2\.8/,
  insecure: /tls\.insecure needs Deno 2\.8/,
  tlsInTls: /https: proxy needs Deno 2\.8/,
};

/** Each npm package, and the features that it must refuse by name. All others must work. */
const VERSIONS = {
  "deno@2.0.0": OLD_DENO,
  "deno@2.1.14": OLD_DENO,
  "deno@2.2.15": OLD_DENO,
  "deno@2.3.7": OLD_DENO,
  "deno@2.4.4": OLD_DENO,
  "deno@2.5.6": OLD_DENO,
  "deno@2.6.8": OLD_DENO,
  "deno@2.7.14": OLD_DENO,
  "deno@2.8.0": {},
  "deno@2.8.3": {},
  "deno@latest": {},
  "node@20.0.0": { defaultDial: /Before Node 20\.16, pass nodeDial/ },
  "node@20.16.0": {},
  "node@latest": {},
  "bun@latest": {},
};

/** Installs a runtime, and returns its program's path. */
async function install(specifier) {
  const ask = specifier.startsWith("deno")
    ? ["eval", "console.log(Deno.execPath())"]
    : ["-p", "process.execPath"];
  // The environment stays whole, since npm may need a proxy.
  const { success, stdout } = await new Deno.Command("npx", {
    args: ["-y", specifier, ...ask],
    stderr: "inherit",
  }).output();
  if (!success) throw new Error(`npx could not install ${specifier}`);
  return new TextDecoder().decode(stdout).trim();
}

/** Deno gets the source, as from JSR; the others get the tarball. Returns the runtime's arguments. */
async function prepare(specifier, directory) {
  for (const path of ["runtimes/programs/features.js", "support/programs/portable_job.js"]) {
    await Deno.copyFile(projectPath(`tests/${path}`), `${directory}/${path.split("/").at(-1)}`);
  }
  if (!specifier.startsWith("deno")) {
    await Deno.writeTextFile(`${directory}/package.json`, '{ "type": "module" }');
    await installTarball(directory);
    return ["features.js"];
  }
  const imports = Object.entries(config.exports).map((
    [name, path],
  ) => [config.name + name.slice(1), pathToFileURL(projectPath(path))]);
  await Deno.writeTextFile(
    `${directory}/deno.json`,
    JSON.stringify({ imports: Object.fromEntries(imports) }),
  );
  return ["run", "-N", `-R=${directory}`, `-W=${directory}`, "features.js"];
}

for (const [specifier, refused] of Object.entries(VERSIONS)) {
  Deno.test(`each feature works, or is refused by name, in ${specifier}`, async () => {
    const program = await install(specifier);
    await using directory = await tempDir();
    const unixSocket = `${directory.path}/feed.sock`, self = pem("self.pem");
    await using plain = await portableServer(SIZE), secure = await portableServer(SIZE, true);
    await using selfSigned = await portableServer(SIZE, { cert: self, key: pem("self.key") });
    await using _unix = await relay(unixSocket, plain.port);
    await using proxy = await connectProxy({ tls: true });
    const setup = JSON.stringify({
      size: SIZE,
      plain: plain.url,
      secure: secure.url,
      selfSigned: `wss://localhost:${selfSigned.port}/`,
      proxy: proxy.url,
      unixSocket,
      self,
      ...CA,
    });
    const args = [...await prepare(specifier, directory.path), setup];
    const printed = await output(program, args, { cwd: directory.path });
    const outcomes = JSON.parse(printed.trim().split("\n").at(-1));
    for (const [feature, outcome] of Object.entries(outcomes)) {
      if (feature in refused) assertMatch(outcome, refused[feature]);
      else assertEquals(outcome, "ok", printed);
    }
  });
}

/** Passes the connections of a Unix socket on to a port. */
async function relay(path, port) {
  const server = net.createServer((client) =>
    pipeline(client, net.connect(port, "127.0.0.1"), client, () => {})
  );
  await once(server.listen(path), "listening");
  return server;
}
