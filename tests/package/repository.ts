// @ts-nocheck: tests have no types
// This project as a stranger gets it.

import { dirname } from "node:path";
import { BUN } from "../support/runtimes.ts";
import { output, projectPath } from "../support/util.ts";

/** Clones the working tree as it is now, committed or not, into `directory`/wsmeta. */
export async function freshClone(directory) {
  const bare = `${directory}/origin.git`, clone = `${directory}/wsmeta`;
  const git = (...args) =>
    output("git", [
      ...[
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.com",
        "-c",
        "commit.gpgsign=false",
      ],
      ...[`--git-dir=${bare}`, `--work-tree=${projectPath("")}`, ...args],
    ], { cwd: projectPath("") });
  await output("git", ["init", "-q", "--bare", bare]);
  await git("add", "-A");
  await git("commit", "-qnm", "The working tree");
  await output("git", ["clone", "-q", bare, clone]);
  return clone;
}

/** Makes an empty project for npm or Bun. */
export async function emptyProject(path) {
  await Deno.mkdir(path, { recursive: true });
  await Deno.writeTextFile(`${path}/package.json`, '{ "type": "module" }');
  return path;
}

/** For a command that installs. The environment stays whole, since npm may need a proxy. */
export const installing = (cwd) => ({
  cwd,
  clearEnv: false,
  env: {
    PATH: [dirname(Deno.execPath()), dirname(BUN), Deno.env.get("PATH")].join(":"),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  },
});
