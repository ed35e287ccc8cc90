// @ts-nocheck: tests have no types
// Each way to install, in a project outside this checkout.

import { assertEquals, assertMatch } from "@std/assert";
import manifest from "../../deno.json" with { type: "json" };
import { BUN } from "../support/runtimes.ts";
import { closedPort } from "../support/servers.ts";
import { output, projectPath, run, tempDir } from "../support/util.ts";
import { checkLinks } from "./links.ts";
import { emptyProject, freshClone, installing } from "./repository.ts";

const PROGRAM = projectPath("tests/package/programs/chat.ts");
const PRINTED = "ada: hello true\n4000 bo: hi\n";
const TYPESCRIPT = ["typescript@7.1.2", "@types/node@26.6.12"];
const WITHOUT_DOM = "--strict --module nodenext --target es2022 --lib esnext --types node";

/** A clone, and beside it a project that has only main.ts. */
async function newUser() {
  const directory = await tempDir();
  const clone = await freshClone(directory.path), cwd = await emptyProject(`${directory.path}/app`);
  await Deno.copyFile(PROGRAM, `${cwd}/main.ts`);
  return { ...directory, clone, cwd };
}

/** Checks main.ts, and writes main.js. */
const compile = (cwd) =>
  output("node", ["node_modules/typescript/bin/tsc", ...WITHOUT_DOM.split(" "), "main.ts"], {
    cwd,
  });

/** The command line, started by the wrong runtime, prints one line. Returns the command in it. */
async function adviceOf(runtime, cwd) {
  const resolve = ["-p", 'require.resolve("@wsmeta/ws/cli")'];
  const file = (await output(runtime, resolve, { cwd })).trim();
  const { code, stdout, stderr } = await run(runtime, [file, "-u", "me:s3cret"], { cwd });
  assertEquals([code, stdout], [2, ""]);
  assertMatch(stderr, /^wsmeta: The command line needs Deno; run: npx -y deno@\S+ .* --help\n$/);
  return stderr.replace(/.*deno@\S+/, `"${Deno.execPath()}"`);
}

async function assertHelps(command, cwd) {
  assertMatch(await output("sh", ["-c", command], { cwd }), /^wsmeta .*Usage:/s);
}

Deno.test("npm installs from a git URL: a server and a client type-check and run", async () => {
  await using user = await newUser();
  const { clone, cwd } = user;
  await output("npm", ["install", `git+file://${clone}`, ...TYPESCRIPT], installing(cwd));
  await compile(cwd);
  for (const runtime of ["node", BUN]) {
    assertEquals(await output(runtime, ["main.js"], { cwd }), PRINTED);
  }
  await assertHelps(await adviceOf("node", cwd), cwd);
  assertEquals(checkLinks(`${cwd}/node_modules/${manifest.name}`).dead, []);
});

Deno.test("Bun installs from a git URL: they run, and with --trust they type-check", async () => {
  await using user = await newUser();
  const { clone, cwd } = user;
  await output(BUN, ["add", `git+file://${clone}`], installing(cwd));
  assertEquals(await output(BUN, ["main.ts"], { cwd }), PRINTED);
  await assertHelps((await adviceOf(BUN, cwd)).replace("path/to/clone", clone), cwd);

  const trusting = await emptyProject(`${user.path}/trusting`);
  await Deno.copyFile(PROGRAM, `${trusting}/main.ts`);
  await output(BUN, ["add", "--trust", `git+file://${clone}`, ...TYPESCRIPT], installing(trusting));
  await compile(trusting);
  assertEquals(await output(BUN, ["main.ts"], { cwd: trusting }), PRINTED);
  assertEquals(checkLinks(`${trusting}/node_modules/${manifest.name}`).dead, []);
});

Deno.test("npm installs the tarball: they type-check, and run in Node and Bun", async () => {
  await using user = await newUser();
  const { clone, cwd } = user, tarball = `${clone}/wsmeta-ws-${manifest.version}.tgz`;
  await output(Deno.execPath(), ["pack"], { cwd: clone });
  await output("npm", ["install", tarball, ...TYPESCRIPT], installing(cwd));
  await compile(cwd);
  for (const runtime of ["node", BUN]) {
    assertEquals(await output(runtime, ["main.js"], { cwd }), PRINTED);
    await assertHelps(await adviceOf(runtime, cwd), cwd);
  }
});

Deno.test("Deno links a clone without asking JSR: they type-check and run", async () => {
  await using user = await newUser();
  const { clone, cwd } = user;
  const options = { cwd, env: { JSR_URL: `http://127.0.0.1:${closedPort()}/` } };
  await Deno.remove(`${cwd}/package.json`);
  await Deno.writeTextFile(`${cwd}/deno.json`, "{}");
  const { code, stderr } = await run(Deno.execPath(), ["link", clone], options);
  assertEquals([code, /Download/.test(stderr)], [0, false], stderr);
  assertEquals(
    await output(Deno.execPath(), ["run", "--check", "-N", "main.ts"], options),
    PRINTED,
  );
});
