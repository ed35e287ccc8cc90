// @ts-nocheck: tests have no types
import { installTarball } from "../support/runtimes.ts";
import { output, projectPath, tempDir } from "../support/util.ts";

// Before TypeScript 5.7, Uint8Array takes no type argument.
for (const [typescript, nodeTypes] of [["7.1.2", "26.6.12"], ["5.6.3", "20.17.6"]]) {
  Deno.test(`the tarball type-checks in a strict Node project, by TypeScript ${typescript}`, async () => {
    await using directory = await tempDir();
    const cwd = directory.path;
    await Deno.writeTextFile(`${cwd}/package.json`, '{ "type": "module" }');
    const packages = [`typescript@${typescript}`, `@types/node@${nodeTypes}`];
    // The environment stays whole, since npm may need a proxy.
    await output("npm", ["install", "--prefer-offline", "--no-audit", ...packages], {
      cwd,
      clearEnv: false,
    });
    await installTarball(cwd);
    await Deno.copyFile(projectPath("tests/runtimes/programs/typed_user.ts"), `${cwd}/main.ts`);
    const flags = "--noEmit --strict --module nodenext --target es2022 --lib esnext --types node";
    await output("node", ["node_modules/typescript/bin/tsc", ...flags.split(" "), "main.ts"], {
      cwd,
    });
  });
}
