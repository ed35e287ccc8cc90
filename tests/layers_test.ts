// @ts-nocheck: tests have no types
import { assert, assertEquals } from "@std/assert";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { projectPath } from "./support/util.ts";

/** From the top down. Folders of one row do not import each other. */
const LAYERS = [
  ["cli"],
  ["server", "websocket"],
  ["open"],
  ["connection"],
  ["connection/lifecycle", "connection/receive", "connection/send"],
  ["proxy"],
  ["handshake", "deflate"],
  ["transport", "streams"],
  ["frame"],
  ["internal"],
];

const files = readdirSync(projectPath("src"), { recursive: true })
  .map((file) => file.replaceAll("\\", "/")).filter((file) => file.endsWith(".ts"));

const read = (file) => readFileSync(projectPath(`src/${file}`), "utf8");

/** The longest listed folder that holds the file. */
const layerOf = (file) => LAYERS.flat().findLast((folder) => file.startsWith(`${folder}/`));
const depthOf = (file) => LAYERS.findIndex((row) => row.includes(layerOf(file)));

function importsOf(file, pattern = /^(?:import|export)\b[^;:]*?from "([^"]+)"/gm) {
  return [...read(file).replace(/\/\*.*?\*\//gs, "").matchAll(pattern)].map(([, name]) =>
    name.startsWith(".") ? posix.join(posix.dirname(file), name) : name
  );
}

Deno.test("imports point down", () => {
  const edges = files.flatMap((from) =>
    importsOf(from).filter((to) => !to.startsWith("node:")).map((to) => [from, to])
  );
  assert(edges.length > 300 && files.every(layerOf));
  assertEquals(
    edges.filter(([from, to]) => layerOf(from) !== layerOf(to) && depthOf(to) <= depthOf(from)),
    [],
  );
});

Deno.test("the core loads nothing from outside, and none of the other entry points", () => {
  const loaded = new Set(["../mod.ts"]);
  for (const file of loaded) {
    assert(!/^(node|npm|jsr|https?):|^(cli|server|websocket|deflate)\//.test(file), file);
    for (const name of importsOf(file, /^(?:import|export) (?!type )[^;:]*?from "([^"]+)"/gm)) {
      loaded.add(name.replace("../src/", ""));
    }
  }
  assert(loaded.has("frame/decoder.ts"));
});

Deno.test("the state machine has no promise, timer or clock", () => {
  for (const name of ["transitions", "lifecycle", "deadlines"]) {
    const code = read(`connection/lifecycle/${name}.ts`);
    assertEquals(code.match(/\b(Promise|await|async|setTimeout|Timer|performance|Date)\b/g), null);
  }
});
