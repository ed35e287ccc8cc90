// Copies of the project for our contenders to run, so that an edit does not disturb a run.

import { cpSync, readdirSync } from "node:fs";
import { output, projectPath, tempDir } from "../tests/support/util.ts";

export const git = async (...args: string[]): Promise<string> =>
  (await output("git", args, { cwd: projectPath("") })).trim();

/** The source of a commit, or else of the working tree, with today's bench programs. */
export async function copySource(commit?: string): Promise<{ path: string } & AsyncDisposable> {
  const hash = commit && await git("rev-parse", "--verify", `${commit}^{commit}`).catch(() => {
    throw new Error(`Cannot compare with "${commit}": git knows no such commit`);
  });
  const directory = await tempDir();
  const copy = (path: string): void =>
    cpSync(projectPath(path), `${directory.path}/${path}`, { recursive: true });
  if (hash) {
    await git("archive", `--output=${directory.path}/source.tar`, hash, "src", ":(glob)*.ts");
    await output("tar", ["-xf", "source.tar"], { cwd: directory.path });
  } else {
    ["src", ...readdirSync(projectPath("")).filter((name) => name.endsWith(".ts"))].forEach(copy);
  }
  copy("bench/programs");
  // Else the first contender would compile it, which shows in its peak memory.
  const clients = `${directory.path}/bench/programs/our_clients.mjs`;
  await output(Deno.execPath(), ["cache", clients], { cwd: projectPath("") });
  return directory;
}
