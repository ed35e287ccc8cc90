// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import { VERSION } from "../../src/internal/version.ts";

Deno.test("the version in the source is that of deno.json", () => {
  assertEquals(VERSION, config.version);
});
