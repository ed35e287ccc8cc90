// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { output } from "../support/util.ts";
import { bundle, RUNTIMES } from "./harness.ts";

const CASES = {
  badBlock: "what comes before a bad block is delivered, at any split",
  abortSignal: "addAbortSignal of node:stream rejects each kind of read",
  transfer: "a transferred FrameDecoderStream decodes, or is refused",
  byteStream: "a byte stream that takes a shared buffer gets an error that names the way out",
};

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  for (const [job, behaviour] of Object.entries(CASES)) {
    Deno.test(`in ${name}, ${behaviour}`, async () => {
      await using program = await bundle("streams.js");
      assertEquals(await output(...program.command(runtime, job)), "ok\n");
    });
  }
}
