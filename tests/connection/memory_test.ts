// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { IMPORT_MAP, output, projectPath } from "../support/util.ts";

for (
  const [job, gibibytes, name] of [
    ["receive", 5, "a 5 GiB frame passes through readable, with exact offsets,"],
    ["send", 5, "a 5 GiB frame is sent from a stream"],
    ["relay", 5, "a 5 GiB frame is relayed by a pipe"],
    ["streams", 6, "three messages of 2 GiB pass through streams() into three sinks"],
    ["inflateStreams", 6, "three compressed messages of 2 GiB pass through streams()"],
    ["inflate", 1, "a frame that inflates to 1 GiB passes through readable"],
  ]
) {
  Deno.test(`${name} in under 256 MiB`, async () => {
    const program = projectPath("tests/support/programs/huge.ts");
    const { size, peak } = JSON.parse(
      await output(Deno.execPath(), ["run", "-A", ...IMPORT_MAP, program, job]),
    );
    assertEquals(size, gibibytes * 2 ** 30);
    assertLess(peak, 256 * 2 ** 20);
  });
}
