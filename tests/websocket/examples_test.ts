// @ts-nocheck: tests have no types
import { assert, assertEquals, assertLess, assertMatch } from "@std/assert";
import { connect } from "../../mod.ts";
import { startChat } from "../support/chat.ts";
import { pattern } from "../support/frames.ts";
import { serveWorker } from "../support/serve_worker.ts";
import { ourServer } from "../support/servers.ts";
import { assertFails, drain, projectPath } from "../support/util.ts";

const direct = { proxy: false };

Deno.test("the chat serves its page and its socket on one port, and drops a client that does not read", async () => {
  await using chat = await startChat();
  const { url } = chat;
  assertMatch(await (await fetch(url)).text(), /new WebSocket/);
  await assertFails(
    connect(url, { ...direct, headers: { origin: "http://other.example" } }),
    "handshake",
    /403/,
  );

  await using slow = await connect(url, direct), listener = await connect(url, direct);
  await using talker = await connect(url, { ...direct, headers: { origin: url.slice(0, -1) } });
  // More than 16 times the room's maxBuffered.
  const count = 1400;
  for (let n = 0; n < count; n++) {
    const text = `${n}`.padEnd(60_000);
    talker.send(text);
    assert(await talker.nextMessage() === text && await listener.nextMessage() === text);
  }
  const { items, error } = await drain(slow.messages());
  assertLess(items.length, count);
  assertEquals(error.closeCode, 1006);
});

Deno.test("the relay Worker passes messages both ways, and how each side ends", async () => {
  const ends = Array.from({ length: 6 }, () => Promise.withResolvers());
  let joined = 0;
  await using server = ourServer(async (ws) => {
    ends[joined++].resolve(ws.closed.then(({ code }) => code, () => 1006));
    for await (const message of ws.messages()) {
      if (message === "drop") ws.abort();
      else ws.send(message);
      if (message === "last") ws.close();
      if (message === "expire") ws.close(4001, "expired");
    }
  });
  await using worker = await serveWorker(projectPath("examples/workerd/relay.js"), {
    bindings: { FEED: server.url },
  });
  const page = await fetch(worker.url);
  assertEquals([page.status, await page.text()], [426, "Connect with a WebSocket\n"]);

  const first = await connect(worker.url, direct);
  for (const message of ["héllo 😀".repeat(9000), "", pattern(900_000)]) {
    first.send(message);
    assertEquals(await first.nextMessage(), message);
  }
  assertEquals([(await first.close()).code, await ends[0].promise], [1000, 1000]);

  const second = await connect(worker.url, direct);
  second.send("last");
  assertEquals(await drain(second.messages()), { items: ["last"], error: null });
  assertEquals([(await second.closed).code, await ends[1].promise], [1000, 1000]);

  const third = await connect(worker.url, direct);
  third.send("drop");
  assertEquals((await third.closed).code, 1011);

  (await connect(worker.url, direct)).abort();
  assert([1006, 1011].includes(await ends[3].promise));

  const fifth = await connect(worker.url, direct);
  fifth.send("expire");
  assertEquals(await drain(fifth.messages()), { items: ["expire"], error: null });
  assertEquals(await fifth.closed, { code: 4001, reason: "expired" });

  await (await connect(worker.url, direct)).close(4002);
  assertEquals(await ends[5].promise, 4002);
});
