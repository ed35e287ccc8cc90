// @ts-nocheck: tests have no types
// The manual stays short, and its tables plain. A word is what `wc -w` counts.

import { assertEquals, assertLess } from "@std/assert";
import { readdirSync } from "node:fs";
import { projectPath } from "../support/util.ts";
import { page } from "./folder.ts";

const PAGES = ["README.md", ...readdirSync(projectPath("docs")).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"));

const words = (text) => text.match(/\S+/g)?.length ?? 0;

const longCells = (text) =>
  (text.match(/^ *\|.*/gm) ?? []).flatMap((row) => row.split(/(?<!\\)\|/))
    .filter((cell) => words(cell) > 20).map((cell) => cell.trim());

Deno.test("the manual has at most 15,500 words", () => {
  assertLess(10, PAGES.length);
  assertLess(words(PAGES.map(page).join("\n")), 15_501);
});

Deno.test("a cell of 21 words is found, and one of 20 is not", () => {
  const twenty = "a ".repeat(20), more = `${"b ".repeat(10)}\\|${" b".repeat(10)}`;
  assertEquals(longCells(`${twenty}${twenty}\n\n| ${twenty}| ${more} |\n`), [more]);
});

Deno.test("no cell of a table has more than 20 words", () => {
  assertEquals(
    PAGES.flatMap((path) => longCells(page(path)).map((cell) => `${path}: ${cell}`)),
    [],
  );
});
