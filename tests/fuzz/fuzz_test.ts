// @ts-nocheck: tests have no types
import { assert } from "@std/assert";
import { fuzz } from "./fuzzer.ts";
import { TARGETS } from "./targets.ts";

for (const name of Object.keys(TARGETS)) {
  Deno.test(`mutated ${name} are parsed or refused, the same at any split`, async () => {
    const { endings } = await fuzz(name, 1, 500);
    assert(endings > 1, "every input ended the same way");
  });
}
