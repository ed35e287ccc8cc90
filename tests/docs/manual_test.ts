// @ts-nocheck: tests have no types
import { assert, assertEquals } from "@std/assert";
import { Connection } from "../../src/connection/connection.ts";
import { output } from "../support/util.ts";
import { blocks, page, section, userFolder } from "./folder.ts";

Deno.test("the reference's table has each method and getter of a connection", () => {
  const cells = section("docs/reference.md", "A connection").match(/^\| `[^|]*/gm).join("");
  const names = Object.getOwnPropertyNames(Connection.prototype);
  assertEquals(names.filter((name) => !new RegExp(`\`${name}\\b`).test(cells)), ["constructor"]);
});

Deno.test("the programs of the README, the tutorial and the recipes type-check", async () => {
  await using folder = await userFolder();
  const files = ["README.md", "docs/tutorial.md", "docs/recipes.md"]
    .flatMap((path) => blocks(page(path), "ts")).map((code) => folder.save(code, 8080));
  assert(files.length > 15);
  await output(Deno.execPath(), ["check", ...files], { cwd: folder.path });
});
