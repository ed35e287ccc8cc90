// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { createHash } from "node:crypto";
import { sha1 } from "../../src/handshake/sha1.ts";
import { pattern } from "../support/frames.ts";

Deno.test("sha1 agrees with node:crypto at each length, up to four blocks", () => {
  for (let size = 0; size <= 256; size++) {
    const bytes = pattern(size), expected = createHash("sha1").update(bytes).digest();
    assertEquals(sha1(String.fromCharCode(...bytes)), String.fromCharCode(...expected), `${size}`);
  }
});
