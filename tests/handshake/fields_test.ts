// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { Fields } from "../../src/handshake/fields.ts";
import { fc } from "../support/npm.ts";

Deno.test("Fields answers as Headers does", () => {
  const name = fc.constantFrom("Host", "host", "X-Host", "Hosts", "UPGRADE");
  const value = fc.string({ unit: fc.constantFrom("a", " ", "\t", "\xa0", "\x85", ",", "host:") });
  fc.assert(
    fc.property(fc.array(fc.tuple(name, value)), (pairs) => {
      const fields = new Fields(pairs.map((pair) => pair.join(":"))), headers = new Headers(pairs);
      for (const name of ["host", "upgrade"]) assertEquals(fields.get(name), headers.get(name));
      assertEquals([...fields.toHeaders()], [...headers]);
    }),
    { seed: 1 },
  );
});
