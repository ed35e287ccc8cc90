// @ts-nocheck: tests have no types
// Node, Bun and workerd, and the package built for them. The binaries come from npm.

import { createRequire } from "node:module";
import "npm:bun@1.5.0/package.json" with { type: "json" };
import "npm:workerd@1.20261211.1/package.json" with { type: "json" };
import { output, projectPath } from "./util.ts";

const requireFrom = (specifier) => createRequire(import.meta.resolve(`${specifier}/package.json`));
const bunPlatform = `${Deno.build.os}-${Deno.build.arch.replace("x86_64", "x64")}`;

export const BUN = requireFrom("npm:bun@1.5.0").resolve(`@oven/bun-${bunPlatform}/bin/bun`);
export const WORKERD = requireFrom("npm:workerd@1.20261211.1")("./lib/main.js").default;

/** Unpacks the tarball of `deno pack` into `directory`/node_modules. */
export async function installTarball(directory) {
  const tarball = `${directory}/package.tgz`, target = `${directory}/node_modules/@wsmeta/ws`;
  await output(Deno.execPath(), ["pack", "--allow-dirty", "--no-source-maps", "-o", tarball], {
    cwd: projectPath(""),
  });
  await Deno.mkdir(target, { recursive: true });
  await output("tar", ["-xzf", tarball, "-C", target, "--strip-components=1"]);
}

/**
 * Bundles `entry` and writes a workerd configuration for it, which reaches loopback only. Returns
 * the configuration's path. `durableObject` names a class, and its binding too.
 */
export async function prepareWorker(
  directory,
  entry,
  { bindings = {}, flags = [], trusted = [], durableObject, more = "" } = {},
) {
  await output(BUN, [
    "build",
    entry,
    "--target=browser",
    "--external=cloudflare:*",
    "--external=node:*",
    `--outfile=${directory}/worker.js`,
  ]);
  const list = (items) => `[${items.map((item) => JSON.stringify(item)).join(", ")}]`;
  const texts = Object.entries(bindings).map(([name, text]) =>
    `(name = "${name}", text = ${JSON.stringify(text)})`
  );
  let objects = "";
  if (durableObject !== undefined) {
    texts.push(`(name = "${durableObject}", durableObjectNamespace = "${durableObject}")`);
    objects = `durableObjectNamespaces = [(className = "${durableObject}", uniqueKey = "key")],
      durableObjectStorage = (inMemory = void),`;
  }
  await Deno.writeTextFile(
    `${directory}/config.capnp`,
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "worker.js", esModule = embed "worker.js")],
          compatibilityDate = "2026-01-01",
          compatibilityFlags = ${list(flags)},
          bindings = [${texts.join(", ")}],
          ${objects}
        )),
        (name = "internet", network = (allow = ["local"], tlsOptions = (trustedCertificates = ${
      list(trusted)
    }))),
      ],
      ${more}
    );`,
  );
  return `${directory}/config.capnp`;
}
