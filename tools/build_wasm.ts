// Compiles kernels.wat into kernels_wasm.ts. With --check, fails if that file is stale.

import loadWabt from "npm:wabt@1.0.39";

const source = new URL("../src/frame/kernels.wat", import.meta.url);
const target = new URL("../src/frame/kernels_wasm.ts", import.meta.url);

const module = (await loadWabt()).parseWat("kernels.wat", await Deno.readTextFile(source));
module.validate();
const rows = btoa(String.fromCharCode(...module.toBinary({}).buffer)).match(/.{1,92}/g)!;
const text = `// Generated from kernels.wat by \`deno task build:wasm\`. Do not edit.

/** The module, in base64. */
export const KERNELS_WASM: string =
${rows.map((row: string) => `  "${row}"`).join(" +\n")};
`;

if (!Deno.args.includes("--check")) {
  await Deno.writeTextFile(target, text);
} else if (text !== await Deno.readTextFile(target)) {
  console.error("src/frame/kernels_wasm.ts is stale: run `deno task build:wasm`");
  Deno.exit(1);
}
