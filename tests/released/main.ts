// @ts-nocheck: tests have no types
// `deno task test:released [text...]`: runs the public tests of each released commit, with its
// examples and its manual's programs, against today's source. Arguments choose among the files, by
// a part of `COMMIT:PATH`.

import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { posix } from "node:path";
import config from "../../deno.json" with { type: "json" };
import { output, projectPath, run, tempDir } from "../support/util.ts";
import { RELEASES } from "./releases.ts";

/** What is taken from today: the product, and the stand-ins for `@std`. */
const TODAY = [
  ...["deno.json", "src", ...Object.values(config.exports)],
  ...["tests/offline", "tests/support/assert.ts"],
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

/** Returns whether the chosen tests passed, or null if none was chosen. */
async function testRelease({ commit, edits, internal }) {
  await using directory = await tempDir();
  const root = directory.path;
  await checkOut(commit, root);
  for (const edit of edits) applyEdit(root, edit);

  const all = readdirSync(`${root}/tests`, { recursive: true })
    .filter((file) => file.endsWith("_test.ts")).map((file) => `tests/${file}`).sort();
  const isChosen = (file) =>
    Deno.args.length === 0 || Deno.args.some((part) => `${commit}:${file}`.includes(part));
  const isPublic = (file) => !internal.includes(file) && !importsInternals(root, file);
  const files = all.filter(isChosen).filter(isPublic);
  if (files.length === 0) return null;

  const left = all.filter(isChosen).filter((file) => !isPublic(file));
  console.log(`${commit}: ${files.length} files. Not public: ${left.join(" ") || "none"}`);
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: [
      "test",
      "-A",
      "-q",
      "--no-check",
      "--import-map=tests/offline/import_map.json",
      ...files,
    ],
    cwd: root,
    stdin: "null",
  }).spawn().status;
  return success;
}

const results = [];
for (const release of RELEASES) results.push([release.commit, await testRelease(release)]);
for (const [commit, passed] of results) {
  if (passed !== null) console.log(`${commit}: ${passed ? "passed" : "FAILED"}`);
  if (passed === false) Deno.exitCode = 1;
}
if (results.every(([, passed]) => passed === null)) {
  console.error(`No public test of a release matches ${Deno.args.join(" ")}`);
  Deno.exitCode = 2;
}
