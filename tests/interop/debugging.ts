// @ts-nocheck: tests have no types
// `deno task interop`: the recipe for the debugging protocol, against Chromium.

import { assertEquals } from "@std/assert";
import { blocks, section, userFolder } from "../docs/folder.ts";
import { startChromium } from "../support/chromium.ts";
import { sleep, tempDir } from "../support/util.ts";

Deno.test("the recipe evaluates an expression in a page of Chromium", async () => {
  await using folder = await userFolder(), profile = await tempDir();
  await using browser = startChromium(profile.path, "about:blank", "--remote-debugging-port=0");
  const port = await browser.printed(/(?<=listening on ws:\/\/127.0.0.1:)\d+(?=\/)/);
  const targets = async () => await (await fetch(`http://127.0.0.1:${port}/json/list`)).json();
  while (!(await targets()).some(({ type }) => type === "page")) await sleep(50);
  const [code] = blocks(section("docs/recipes.md", "Chrome's"), "ts");
  assertEquals(await folder.run(code, port), { code: 0, stdout: "42\n", stderr: "" });
});
