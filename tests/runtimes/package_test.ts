// @ts-nocheck: tests have no types
// The package as its users get it: outside this checkout.

import { assertEquals } from "@std/assert";
import { freshClone } from "../package/repository.ts";
import { CA } from "../support/peer.ts";
import { BUN, installTarball } from "../support/runtimes.ts";
import { httpProxy, portableServer } from "../support/servers.ts";
import { output, projectPath, tempDir } from "../support/util.ts";

const SIZE = 8_000_000, DONE = "portable job done\n";

/** Writes main.mjs, which runs the job on each of its arguments. */
async function writeProgram(directory, from, imports = "", options = "{}") {
  await Deno.copyFile(
    projectPath("tests/support/programs/portable_job.js"),
    `${directory}/job.mjs`,
  );
  await Deno.writeTextFile(
    `${directory}/main.mjs`,
    `import * as wsmeta from "${from}";
    import { portableJob } from "./job.mjs";
    ${imports}
    for (const url of process.argv.slice(2)) await portableJob(wsmeta, url, ${SIZE}, ${options});`,
  );
}

Deno.test("the main job runs from a git clone, through deno link", async () => {
  await using server = await portableServer(SIZE), directory = await tempDir();
  const cwd = `${directory.path}/app`;
  await freshClone(directory.path);
  await Deno.mkdir(cwd);
  await Deno.writeTextFile(`${cwd}/deno.json`, "{}");
  await writeProgram(cwd, "@wsmeta/ws");
  await output(Deno.execPath(), ["link", "../wsmeta"], { cwd });
  assertEquals(await output(Deno.execPath(), ["run", "-N", "main.mjs", server.url], { cwd }), DONE);
});

Deno.test("the main job runs from mod.ts on an HTTP server", async () => {
  await using server = await portableServer(SIZE), directory = await tempDir();
  await using files = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async ({ url }) =>
      new Response(await Deno.readFile(projectPath(new URL(url).pathname.slice(1))), {
        headers: { "content-type": "application/typescript" },
      }),
  );
  const host = `127.0.0.1:${files.addr.port}`;
  await writeProgram(directory.path, `http://${host}/mod.ts`);
  const args = ["run", "-N", `--allow-import=${host}`, "main.mjs", server.url];
  assertEquals(
    await output(Deno.execPath(), args, {
      cwd: directory.path,
      env: { DENO_DIR: `${directory.path}/cache` },
    }),
    DONE,
  );
});

for (const [name, runtime] of [["Node", "node"], ["Bun", BUN]]) {
  Deno.test(`the tarball of deno pack runs in ${name}: ws and wss, compressed, direct and by proxy`, async () => {
    await using plain = await portableServer(SIZE), secure = await portableServer(SIZE, true);
    await using proxy = await httpProxy(), directory = await tempDir();
    await installTarball(directory.path);
    await writeProgram(
      directory.path,
      "@wsmeta/ws",
      `import { permessageDeflate } from "@wsmeta/ws/deflate";`,
      `{ compression: permessageDeflate(), tls: ${JSON.stringify(CA)} }`,
    );
    for (const env of [{}, { all_proxy: proxy.url }]) {
      assertEquals(
        await output(runtime, ["main.mjs", plain.url, secure.url], { cwd: directory.path, env }),
        DONE.repeat(2),
      );
    }
    assertEquals(proxy.targets.length, 4);
  });
}

Deno.test("each entry point exports what is promised, and no more", async () => {
  const names = async (path) => Object.keys(await import(`../../${path}.ts`)).join(" ");
  assertEquals(
    await Promise.all(["mod", "server", "deflate", "workerd", "node", "cli"].map(names)),
    [
      "FrameDecoderStream FrameEncoderStream WsError WsFlag accept connect connectRaw reconnect wsMeta",
      "Room serve",
      "permessageDeflate",
      "workerdDial",
      "acceptUpgrade nodeDial",
      "",
    ],
  );
});
