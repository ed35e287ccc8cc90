// @ts-nocheck: tests have no types
// `deno task test [text...] [flags]` and `deno task test:slow [text...] [flags]`. Each text chooses
// files by a part of their path. All from the first flag on goes to `deno test`.

import { fileURLToPath } from "node:url";
import { conclude, testFiles, testInParallel } from "./parallel.ts";
import { isSlow, longestFirst } from "./slow.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const [speed, ...args] = Deno.args;
const firstFlag = args.findIndex((arg) => arg.startsWith("-"));
const flags = firstFlag === -1 ? [] : args.splice(firstFlag);

const files = testFiles(root)
  .filter((file) => isSlow(file) === (speed === "slow"))
  .filter((file) => args.length === 0 || args.some((part) => file.includes(part)));
if (files.length === 0) {
  const other = speed === "slow" ? "test" : "test:slow";
  console.error(`No ${speed} test file matches ${args.join(" ")}; try deno task ${other}`);
  Deno.exit(2);
}
conclude(await testInParallel(root, longestFirst(files), flags));
