// @ts-nocheck: tests have no types
// The options of the readers of messages, and reading a streamed message whole.

import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { getEventListeners } from "node:events";
import { wsMeta } from "../../../mod.ts";
import { frame, header, hex, Op, pattern, text, utf8 } from "../../support/frames.ts";
import { assertFails, drain, sleep } from "../../support/util.ts";
import { virtualTest } from "../../support/virtual_clock.ts";
import { virtualPair } from "../../support/virtual_net.ts";

const textOf = (message) => message.text?.() ?? message;

for (const form of ["messages", "streams"]) {
  virtualTest(`${form}: an abort ends a waiting loop, and loses nothing`, async (clock) => {
    using link = await virtualPair(clock);
    const stop = new AbortController(), { signal } = stop, seen = [];
    const loop = drain(link.ws[form]({ signal }), async (m) => seen.push(await textOf(m)));
    await link.peer.write(hex(form === "messages" ? "81 01 61  81 02 62" : "81 01 61  81"));
    await sleep(5);
    stop.abort("enough");
    assertEquals([(await loop).error, seen], ["enough", ["a"]]);
    assertEquals([getEventListeners(signal, "abort"), link.ws.readable.locked], [[], false]);
    await link.peer.write(hex(form === "messages" ? "63" : "02 62 63"));
    assertEquals(await link.ws.nextMessage(), "bc");
  });

  virtualTest(`${form}: an abort comes before messages that have arrived`, async (clock) => {
    using link = await virtualPair(clock);
    const stop = new AbortController(), options = { signal: stop.signal };
    await link.peer.write(hex("81 01 61  81 01 62"));
    const { items, error } = await drain(link.ws[form](options), () => stop.abort("enough"));
    assertEquals([items.length, error, await textOf(items[0])], [1, "enough", "a"]);
    assertEquals(await drain(link.ws[form](options)), { items: [], error: "enough" });
    assertEquals(await link.ws.nextMessage(), "b");
  });

  virtualTest(`${form}: a loop that ends leaves no listener on its signal`, async (clock) => {
    using link = await virtualPair(clock);
    const { signal } = new AbortController(), loop = drain(link.ws[form]({ signal }));
    for (const wire of ["81 01 61", "81 01 62", "88 00"]) {
      await link.peer.write(hex(wire)), await sleep(1);
    }
    assertEquals([(await loop).items.length, getEventListeners(signal, "abort")], [2, []]);
    assertThrows(() => link.ws[form]({ signal: 5 }), TypeError, "signal");
  });
}

virtualTest("only with shareBuffer do binary messages share a buffer", async (clock) => {
  using link = await virtualPair(clock);
  const { ws, peer } = link, sent = [1, 2, 3, 4].map((seed) => pattern(100, seed));
  await peer.write(...sent.map((data) => frame(Op.BINARY, data)));
  const got = [await ws.nextMessage({ shareBuffer: true }), await ws.nextMessage()];
  for await (const message of ws.messages({ shareBuffer: true })) {
    if (got.push(message) === 4) break;
  }
  for (let i = 0; i < 50; i++) await peer.send(Op.BINARY, pattern(100)), await ws.nextMessage();
  assertEquals([got, got[1].buffer.byteLength, wsMeta(got[0])], [sent, 100, null]);
  assertStrictEquals(got[2].buffer, got[3].buffer);
  await assertRejects(() => ws.nextMessage({ shareBuffer: "yes" }), TypeError, "shareBuffer");
});

virtualTest("text and bytes read either type, across fragments and pauses", async (clock) => {
  using link = await virtualPair(clock);
  const { ws, peer } = link;
  await peer.write(hex("81 01 61  82 02 62 ff  01 01 e2  89 00"));
  assertEquals(await (await ws.nextStream()).bytes(), utf8("a"));
  assertEquals(await (await ws.nextStream()).text(), "b\ufffd");
  const reading = (await ws.nextStream()).text(), next = ws.nextMessage();
  await sleep(5);
  await peer.write(hex("80 02 82 ac  81 01 63"));
  assertEquals([await reading, await next], ["€", "c"]);
});

virtualTest("a message is read once, in one way", async (clock) => {
  using link = await virtualPair(clock);
  const { ws, peer } = link;
  await peer.write(hex("81 01 61  01 01 62  80 01 63  81 01 64  81 01 65"));
  const whole = await ws.nextStream();
  assert(whole.body === whole.body && !whole.body.locked);
  assertEquals(await whole.text(), "a");
  await assertRejects(() => whole.bytes(), TypeError, "read already");
  await assertRejects(() => Array.fromAsync(whole.body), TypeError, "read already");

  const begun = await ws.nextStream(), reader = begun.body.getReader();
  await assertRejects(() => begun.text(), TypeError, "in use");
  assertEquals(text((await reader.read()).value), "b");
  reader.releaseLock();
  await assertRejects(() => begun.text(), TypeError, "read already");

  const skipped = await ws.nextStream(), { type, body } = { ...await ws.nextStream() };
  await assertRejects(() => skipped.text(), TypeError, "skipped");
  assertEquals([type, await new Response(body).text()], ["text", "e"]);
});

virtualTest(
  "text goes on after its loop is left, and fails if the message is cut",
  async (clock) => {
    using link = await virtualPair(clock);
    await link.peer.write(hex("81 02 61"));
    let reading;
    for await (const message of link.ws.streams()) if ((reading = message.text())) break;
    await link.peer.write(hex("62  01 01 63  88 00"));
    assertEquals(await reading, "ab");
    await assertFails((await link.ws.nextStream()).text(), "closed", /fragmented message/);
  },
);

virtualTest("bytes refuses a message past maxMessageSize at its header", async (clock) => {
  using link = await virtualPair(clock, { maxMessageSize: 10 });
  await link.peer.write(header(Op.BINARY, 11));
  await assertFails((await link.ws.nextStream()).bytes(), "limit", /maxMessageSize is 10/);
  assertEquals(await link.peer.briefs(), ["CLOSE 1009"]);
});
