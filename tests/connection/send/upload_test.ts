// @ts-nocheck: tests have no types
import { assertEquals, assertRejects } from "@std/assert";
import { createReadStream } from "node:fs";
import { PassThrough, Readable } from "node:stream";
import { WsFlag } from "../../../mod.ts";
import { utf8 } from "../../support/frames.ts";
import { pair } from "../../support/peer.ts";
import { assertFails, manualStream, plateau, sleep, until } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

Deno.test("an async generator and a Node stream are each sent as one message", async () => {
  using link = await pair();
  async function* reusing() {
    const buffer = new Uint8Array(1);
    for (const byte of utf8("ab")) yield buffer.fill(byte);
  }
  await link.ws.sendStream(reusing(), { flags: WsFlag.TEXT });
  await link.ws.sendStream(Readable.from([utf8("c"), utf8("de")]), { length: 3 });
  for (const line of ["TEXT+ a", "CONT+ b", "CONT", "BINARY cde"]) {
    assertEquals(await link.peer.brief(), line);
  }
});

virtualTest(
  "a generator is read at the peer's pace, and ended with the connection",
  async (clock) => {
    using link = await virtualPair(clock);
    let count = 0, ended = false;
    async function* endless() {
      try {
        while (true) yield (count++, new Uint8Array(65536));
      } finally {
        ended = true;
      }
    }
    const sending = assertFails(link.ws.sendStream(endless()), "closed");
    assertEquals(await plateau(() => count) < 200, true);
    link.peer.close();
    await sending;
    await until(() => ended);
  },
);

Deno.test("an abort destroys a Node stream, whether a read is pending or none has begun", async () => {
  using link = await pair();
  const stop = new AbortController(), sources = [new PassThrough(), new PassThrough()];
  const sends = sources.toReversed().map((s) => link.ws.sendStream(s, { signal: stop.signal }));
  await sleep(5);
  stop.abort("enough");
  for (const send of sends) assertEquals(await assertRejects(() => send), "enough");
  assertEquals(sources.map(({ destroyed }) => destroyed), [true, true]);
});

Deno.test("a Node stream that fails while it waits rejects its send, and nothing else", async () => {
  using link = await pair();
  const first = manualStream(), missing = createReadStream("/no/such/file");
  link.ws.sendStream(first.stream);
  const sending = assertRejects(() => link.ws.sendStream(missing), Error, "ENOENT");
  await until(() => missing.destroyed);
  first.controller.close();
  await sending;
  await link.ws.send("fine");
  assertEquals([await link.peer.brief(), await link.peer.brief()], ["BINARY", "TEXT fine"]);
});
