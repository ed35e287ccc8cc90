// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import manifest from "../../deno.json" with { type: "json" };
import npm from "../../package.json" with { type: "json" };

Deno.test("package.json has the name, the version, the license and the exports of deno.json", () => {
  for (const field of ["name", "version", "license"]) assertEquals(npm[field], manifest[field]);
  const expected = Object.entries(manifest.exports).map(([name, source]) => {
    const built = source.replace(/^\.\/(.*)\.ts$/, "./dist/$1");
    return [name, { types: [`${built}.d.ts`, source], bun: source, default: `${built}.js` }];
  });
  // As text, since the order of conditions counts.
  assertEquals(JSON.stringify(npm.exports), JSON.stringify(Object.fromEntries(expected)));
});

Deno.test("neither manifest gives a user anything more to download", () => {
  assertEquals(Object.keys(npm).filter((field) => /dependencies$/i.test(field)), []);
  // `deno link` fetches all of `imports`, and nothing of `scopes`.
  assertEquals("imports" in manifest, false);
});
