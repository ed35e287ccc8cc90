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
  ["connection/receive", "connection/send"],
  ["connection/lifecycle"],
  ["proxy"],
  ["handshake", "deflate"],
  ["transport", "streams"],
  ["frame"],
  ["internal"],
];

const files = readdirSync(projectPath("src"), { recursive: true })
  .map((file) => file.replaceAll("\\", "/")).filter((file) => file.endsWith(".ts"));

const read = (file) => readFileSync(projectPath(`src/${file}`), "utf8");

/** A file without its comments and the text of its quoted strings. */
const codeOf = (file) =>
  read(file).replace(/\/\*.*?\*\/|\/\/[^\n]*|"(?:\\.|[^"\\\n])*"(?! in )/gs, "");

/** The files whose code matches. The command line is a program for Deno, with its own process. */
const filesWith = (pattern) =>
  files.filter((file) => !file.startsWith("cli/") && pattern.test(codeOf(file))).sort();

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

Deno.test("no files import each other, directly or in a ring, not even for types", () => {
  const rings = [], seen = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) rings.push([...path.slice(path.indexOf(file)), file].join(" > "));
    if (seen.has(file) || !files.includes(file)) return;
    seen.add(file);
    for (const next of importsOf(file)) visit(next, [...path, file]);
  };
  for (const file of files) visit(file, []);
  assertEquals(rings, []);
});

Deno.test("one file tells the runtimes apart", () => {
  const signs = [
    /typeof (Deno|Bun|process)\b(?!\.)/,
    /" in globalThis/,
    /globalThis\.(Deno|Bun|process)\b/,
    /\bDeno\.(version|build)\b/,
    /\.(versions|userAgent)\b|\bprocess\.platform\b/,
  ];
  const pattern = RegExp(signs.map(({ source }) => source).join("|"));
  assertEquals(filesWith(pattern), ["internal/runtime.ts"]);
});

Deno.test("one file queues tasks, and one sets timers", () => {
  // runtime.ts only finds nextTick. A socket's own setTimeout is no timer of ours.
  assertEquals(filesWith(/\b(setImmediate|nextTick|MessageChannel)\b/), [
    "internal/runtime.ts",
    "internal/scheduler.ts",
  ]);
  assertEquals(filesWith(/(?<!\.)\bset(Timeout|Interval)\(|AbortSignal\.timeout/), [
    "internal/timer.ts",
  ]);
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
