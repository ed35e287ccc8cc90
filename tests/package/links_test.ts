// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { installTarball } from "../support/runtimes.ts";
import { projectPath, tempDir } from "../support/util.ts";
import { checkLinks } from "./links.ts";

Deno.test("a missing file, heading or definition makes a dead link", async () => {
  await using directory = await tempDir();
  await Deno.mkdir(`${directory.path}/docs`);
  await Deno.writeTextFile(`${directory.path}/docs/a.md`, "# A `b`'s c\n```sh\n# no\n```\n");
  await Deno.writeTextFile(
    `${directory.path}/README.md`,
    "[1](docs/a.md#a-bs-c) [2](docs/a.md#no) [3](b.md) [4][good] [5][none] [6](..) `[7](x)`\n\n" +
      "[good]: docs/a.md\n",
  );
  assertEquals(checkLinks(directory.path), {
    count: 6,
    dead: ["docs/a.md#no", "b.md", "[none]", ".."].map((target) => `README.md: ${target}`),
  });
});

Deno.test("no link is dead, in the clone or in the tarball", async () => {
  await using directory = await tempDir();
  await installTarball(directory.path);
  const clone = checkLinks(projectPath(""));
  assertLess(40, clone.count);
  assertEquals(clone.dead, []);
  assertEquals(checkLinks(`${directory.path}/node_modules/@wsmeta/ws`), clone);
});
