// @ts-nocheck: tests have no types
// A new user's folder, in which the programs of a page run as they are written there.

import { assert } from "@std/assert";
import { start } from "../support/child.ts";
import { projectPath, run, tempDir } from "../support/util.ts";

export const page = (path) => Deno.readTextFileSync(projectPath(path));

export function blocks(text, language) {
  const fenced = new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, "gms");
  return [...text.matchAll(fenced)].map(([, code]) => code);
}

/** The text under the heading that starts with `title`. */
export function section(path, title) {
  const found = page(path).split(/^## /m).find((text) => text.startsWith(title));
  assert(found, `${path} has no section "${title}"`);
  return found;
}

export async function userFolder() {
  const directory = await tempDir(), cwd = directory.path;
  // What `deno link` writes.
  const config = { links: [projectPath("")], lock: false };
  await Deno.writeTextFile(`${cwd}/deno.json`, JSON.stringify(config));
  let count = 0;

  /** Only the port changes, since 8080 may be in use. */
  function save(code, port) {
    const name = `main${++count}.ts`;
    Deno.writeTextFileSync(`${cwd}/${name}`, code.replaceAll("8080", port));
    return name;
  }
  const command = (code, port, ...flags) => ["run", "-q", "-NRW", ...flags, save(code, port)];

  return {
    ...directory,
    save,
    run: (code, port) => run(Deno.execPath(), command(code, port), { cwd }),
    start: (...program) => start(Deno.execPath(), command(...program), { cwd }),
    /** Starts the echo server by the command that `text` gives for it. */
    async listen(text) {
      const args = /^deno (run .*--listen [^#\n]*)/m.exec(text)[1].trim().replace("8080", "0");
      const server = start(Deno.execPath(), args.split(" "), { cwd });
      return { ...server, port: new URL(await server.printed(/wss?:\S+\//)).port };
    },
  };
}
