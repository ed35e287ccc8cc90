// @ts-nocheck: tests have no types
// `deno task test:released [text...]`: runs the public tests of each released commit, with its
// examples and its manual's programs, against today's source. Arguments choose among the files, by
// a part of `COMMIT:PATH`: `104b985` is one commit, and `104b985:tests/cli` one of its folders.

import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { posix } from "node:path";
import config from "../../deno.json" with { type: "json" };
import { conclude, testFile, testFiles, testInParallel } from "../runner/parallel.ts";
import { longestFirst } from "../runner/slow.ts";
import { output, projectPath, run, tempDir } from "../support/util.ts";
import { RELEASES } from "./releases.ts";

/** What is taken from today: the product, the stand-ins for `@std`, and what lets files run together. */
const TODAY = [
  ...["deno.json", "src", ...Object.values(config.exports)],
  ...["tests/offline", "tests/support/assert.ts", "tests/runner", "tests/support/ports.ts"],
];

async function checkOut(commit, root) {
  const archive = `${root}/commit.tar`;
  const { code, stderr } = await run("git", ["archive", "-o", archive, commit], {
    cwd: projectPath(""),
  });
  if (code !== 0) {
    throw new Error(`Cannot get ${commit}; a shallow clone needs git fetch --unshallow: ${stderr}`);
  }
  await output("tar", ["-xf", archive, "-C", root]);
  rmSync(archive);
  for (const path of TODAY) {
    rmSync(`${root}/${path}`, { recursive: true, force: true });
    cpSync(projectPath(path), `${root}/${path}`, { recursive: true });
  }
  // A test clones the project.
  const git = (...args) =>
    output("git", ["-c", "user.name=test", "-c", "user.email=", ...args], { cwd: root });
  await git("init", "-q");
  await git("add", "-A");
  await git("commit", "-qm", `Today's source in ${commit}`, "--no-gpg-sign", "--no-verify");
}

/** Makes one of a release's `edits`. One that finds nothing to change is a mistake in the list. */
function applyEdit(root, { file, was, now = "", skip }) {
  const path = `${root}/tests/${file}`, before = readFileSync(path, "utf8");
  const after = skip === undefined ? before.replaceAll(was, () => now) : before.replace(
    RegExp(`(?:Deno\\.test|virtualTest)(?=\\(\\s*["\`]${RegExp.escape(skip)})`),
    "Deno.test.ignore",
  );
  if (after === before) throw new Error(`tests/${file} has no ${JSON.stringify(skip ?? was)}`);
  writeFileSync(path, after);
}

/** Whether a test, or a helper that it loads, imports a file of `src`. */
function importsInternals(root, test) {
  const loaded = new Set([test]);
  for (const file of loaded) {
    if (file.startsWith("src/")) return true;
    if (!file.startsWith("tests/")) continue;
    const text = readFileSync(`${root}/${file}`, "utf8");
    for (const [, name] of text.matchAll(/^(?:import|export|\})[^;"]* from "(\.[^"]+)"/gm)) {
      loaded.add(posix.join(posix.dirname(file), name));
    }
  }
  return false;
}

/** Returns the counts of each chosen file. */
async function testRelease({ commit, edits, internal }) {
  await using directory = await tempDir();
  const root = directory.path;
  await checkOut(commit, root);
  for (const edit of edits) applyEdit(root, edit);

  const isChosen = (file) =>
    Deno.args.length === 0 || Deno.args.some((part) => `${commit}:${file}`.includes(part));
  const isPublic = (file) => !internal.includes(file) && !importsInternals(root, file);
  const chosen = testFiles(root).filter(isChosen), files = chosen.filter(isPublic);
  if (files.length === 0) return [];

  const left = chosen.filter((file) => !isPublic(file));
  console.log(`${commit}: ${files.length} files. Not public: ${left.join(" ") || "none"}`);
  const results = [];
  for (let result of await testInParallel(root, longestFirst(files))) {
    // These files were written to have the machine to themselves, and some count on its speed.
    if (result.failed > 0) {
      console.log(`${result.file} failed beside other files, so its run alone decides:`);
      result = await testFile(root, result.file);
    }
    results.push({ ...result, file: `${commit}:${result.file}` });
  }
  return results;
}

const results = [];
for (const release of RELEASES) results.push(...await testRelease(release));
if (results.length === 0) {
  console.error(`No public test of a release matches ${Deno.args.join(" ")}`);
  Deno.exit(2);
}
conclude(results);
