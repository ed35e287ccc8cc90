// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { output, projectPath, tempDir } from "../support/util.ts";

Deno.test("a bundle of FrameDecoderStream and wsMeta works, in under 30 KB, without zlib or the encoder", async () => {
  await using directory = await tempDir();
  const entry = `${directory.path}/entry.ts`, file = `${directory.path}/bundle.js`;
  // Copied, since the package's own files could tell the bundler what to leave out.
  await output("cp", ["-r", projectPath("mod.ts"), projectPath("src"), directory.path]);
  await Deno.writeTextFile(entry, `export { FrameDecoderStream, wsMeta } from "./mod.ts";`);
  await output(Deno.execPath(), ["bundle", "--minify", "-o", file, entry], { cwd: directory.path });
  assertLess((await Deno.stat(file)).size, 30_000);
  assertEquals((await Deno.readTextFile(file)).match(/zlib|Cannot encode/g), null);

  const { FrameDecoderStream, wsMeta } = await import(file);
  const chunks = ReadableStream.from([Uint8Array.of(0x81, 2, 0x68)]).pipeThrough(
    new FrameDecoderStream(),
  );
  assertEquals(wsMeta((await chunks.getReader().read()).value).bytesleft, 1);
});
