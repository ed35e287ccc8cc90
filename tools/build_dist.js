// Unpacks the tarball of `deno pack` into dist/, which package.json exports. npm and Bun run this
// when they install from a git URL. Bun does so inside node_modules, where Deno reads neither
// TypeScript nor deno.json: hence JavaScript, and the copy.

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const root = join(import.meta.dirname, ".."), dist = join(root, "dist");
const copy = mkdtempSync(join(tmpdir(), "wsmeta-"));
const run = (command, ...args) => execFileSync(command, args, { cwd: copy, stdio: "inherit" });

try {
  rmSync(dist, { recursive: true, force: true });
  for (const name of readdirSync(root)) {
    if (name === ".git" || name === "node_modules") continue;
    cpSync(join(root, name), join(copy, name), { recursive: true });
  }
  run(Deno.execPath(), "pack", "-q", "--allow-dirty", "--no-source-maps", "-o", "package.tgz");
  mkdirSync(dist);
  run("tar", "-xzf", "package.tgz", "-C", dist, "--strip-components=1");
} finally {
  rmSync(copy, { recursive: true });
}
