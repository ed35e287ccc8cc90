import { assert, assertEquals } from "@std/assert";
import { existsSync, readdirSync } from "node:fs";
import { posix } from "node:path";
import { Connection } from "../../src/connection/connection.ts";
import { output, projectPath } from "../support/util.ts";
import { blocks, page, section, userFolder } from "./folder.ts";

const PAGES = ["README.md", ...readdirSync(projectPath("docs")).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"));

const anchorsOf = (path) =>
  [...page(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
  );

Deno.test("each link inside the manual leads to a file, and to a heading there", () => {
  const links = PAGES.flatMap((from) =>
    [...page(from).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => (
      { from, to: file ? posix.join(posix.dirname(from), file) : from, anchor }
    ))
  );
  assert(links.length > 40);
  const works = ({ to, anchor }) =>
    existsSync(projectPath(to)) && (!anchor || anchorsOf(to).includes(anchor));
  assertEquals(links.filter((link) => !works(link)), []);
});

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
