/**
 * The command line: `deno run -N cli.ts --help` lists its options.
 *
 * @module
 */

if (typeof Deno === "undefined") {
  const { process } = globalThis as unknown as { process: { argv: string[]; exitCode: number } };
  // Deno runs no TypeScript inside node_modules, where Bun installs it.
  const file = /cli\.js$/.test(process.argv[1]) ? `"${process.argv[1]}"` : "path/to/clone/cli.ts";
  console.error(
    `wsmeta: The command line needs Deno; run: npx -y deno@2.9.6 run -N ${file} --help`,
  );
  process.exitCode = 2;
} else if (import.meta.main) {
  // Loaded only now, since Node cannot even parse it.
  import("./src/cli/main.ts").then(({ main }) => main(Deno.args));
}
