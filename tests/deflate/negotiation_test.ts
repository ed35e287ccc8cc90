// @ts-nocheck: tests have no types
import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { permessageDeflate } from "../../deflate.ts";
import { pair } from "../support/peer.ts";
import { assertFails } from "../support/util.ts";

const D = "permessage-deflate";
const ALL = {
  serverNoContextTakeover: true,
  clientNoContextTakeover: true,
  serverMaxWindowBits: 10,
  clientMaxWindowBits: 11,
};
const ALL_TEXT =
  `${D}; server_no_context_takeover; client_no_context_takeover; server_max_window_bits=10; client_max_window_bits=11`;

Deno.test("a client offers what its options say, and works on if the server declines", async () => {
  for (
    const [options, offer] of [[{}, `${D}; client_max_window_bits`], [{
      clientMaxWindowBits: false,
    }, D], [ALL, ALL_TEXT]]
  ) {
    using link = await pair({ compression: permessageDeflate(options) });
    assertStringIncludes(link.head, `Sec-WebSocket-Extensions: ${offer}\r\n`);
    await link.ws.send("a".repeat(2000));
    assertEquals([link.ws.extensions, (await link.peer.frame()).rsv], ["", 0]);
  }
});

for (
  const [extensions, message, options] of [
    ["x-other", /did not offer/],
    [`${D}, ${D}`, /did not offer/],
    [`${D};`, /malformed/],
    [`${D}; odd`, /unknown parameter odd/],
    [`${D}; server_no_context_takeover; server_no_context_takeover`, /repeats/],
    [`${D}; client_no_context_takeover=1`, /wrong value/],
    [`${D}; server_max_window_bits`, /wrong value/],
    [`${D}; server_max_window_bits=7`, /wrong value/],
    [`${D}; server_max_window_bits=09`, /wrong value/],
    [`${D}; client_max_window_bits=16`, /wrong value/],
    [`${D}; client_max_window_bits`, /no value/],
    [`${D}; client_max_window_bits=10`, /did not offer/, { clientMaxWindowBits: false }],
    [D, /server_no_context_takeover/, { serverNoContextTakeover: true }],
    [D, /server_max_window_bits=10/, { serverMaxWindowBits: 10 }],
    [`${D}; server_max_window_bits=11`, /server_max_window_bits=10/, { serverMaxWindowBits: 10 }],
  ]
) {
  Deno.test(`a client refuses "${extensions}": ${message.source}`, async () => {
    await assertFails(
      pair({ compression: permessageDeflate(options), extensions }),
      "handshake",
      message,
    );
  });
}

for (
  const [offer, answer, options] of [
    [D, D],
    [`${D}; client_max_window_bits`, D],
    [ALL_TEXT, ALL_TEXT],
    [`${D}; client_max_window_bits`, ALL_TEXT, ALL],
    [`${D} ; server_max_window_bits = "1\\2"`, `${D}; server_max_window_bits=12`],
    [`${D}; server_max_window_bits=15`, `${D}; server_max_window_bits=9`, {
      serverMaxWindowBits: 9,
    }],
    [`x-other; a=b, ${D}; odd, ${D}; server_max_window_bits=8`, `${D}; server_max_window_bits=8`],
    [`${D}; server_max_window_bits=16`, ""],
    [`${D}; client_max_window_bits; client_max_window_bits`, ""],
    [D, "", { clientMaxWindowBits: 10 }],
  ]
) {
  Deno.test(`a server answers "${offer}" with "${answer}"`, async () => {
    using link = await pair({
      role: "server",
      compression: permessageDeflate(options),
      extensions: offer,
    });
    assertEquals([link.ws.extensions, /Extensions: (.*)\r/.exec(link.head)?.[1] ?? ""], [
      answer,
      answer,
    ]);
  });
}

Deno.test("options out of range are refused", () => {
  for (
    const options of [{ serverMaxWindowBits: 7 }, { clientMaxWindowBits: 16 }, { level: 10 }, {
      threshold: -1,
    }]
  ) {
    assertThrows(() => permessageDeflate(options), RangeError, Object.keys(options)[0]);
  }
});
