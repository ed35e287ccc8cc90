// @ts-nocheck: tests have no types
// The Durable Object and the decoder's Worker of examples/workerd/.

import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { connect } from "../../mod.ts";
import { start } from "../support/child.ts";
import { frame, hex, Op, pattern, text } from "../support/frames.ts";
import { WORKERD } from "../support/runtimes.ts";
import { serveWorker } from "../support/serve_worker.ts";
import { output, projectPath, tempDir } from "../support/util.ts";

const direct = { proxy: false };

/** Bundles `entry` by the command in the docs, and serves it with the room's configuration. */
async function serveObject(entry) {
  await using directory = await tempDir();
  const page = await Deno.readTextFile(projectPath("docs/runtimes.md"));
  const flags = /`deno (bundle [^`]*) -o /.exec(page)[1].replaceAll('"', "").split(" ");
  const config = `${directory.path}/room.capnp`;
  await output(Deno.execPath(), [
    ...flags,
    "-o",
    `${directory.path}/dist/room.js`,
    projectPath(entry),
  ]);
  await Deno.copyFile(projectPath("examples/workerd/room.capnp"), config);
  const child = start(WORKERD, [
    "serve",
    config,
    "--socket-addr=http=127.0.0.1:0",
    "--control-fd=1",
  ]);
  return { ...child, url: `http://127.0.0.1:${await child.printed(/(?<="port":)\d+(?=\D)/)}/` };
}

Deno.test("a Durable Object's room reaches its own members, and outlives those that leave", async () => {
  await using worker = await serveObject("examples/workerd/room.js");
  const page = await fetch(worker.url);
  assertEquals([page.status, await page.text()], [426, "Connect with a WebSocket\n"]);
  const join = (path) => connect(worker.url + path, direct);
  await using first = await join("a"), second = await join("a"), other = await join("b");

  const messages = ["héllo", pattern(60_000), ...Array.from({ length: 200 }, (_, n) => `${n}`)];
  for (const message of messages) first.send(message);
  for (const member of [first, second]) {
    for (const message of messages) assertEquals(await member.nextMessage(), message);
  }
  other.send("alone");
  assertEquals(await other.nextMessage(), "alone");

  assertEquals((await first.close(4000)).code, 4000);
  (await join("a")).abort();
  const greedy = await join("a");
  greedy.send(pattern(70_000));
  assertEquals((await greedy.closed).code, 1009);
  await using late = await join("a");
  second.send("still here");
  assertEquals([await second.nextMessage(), await late.nextMessage()], [
    "still here",
    "still here",
  ]);
});

Deno.test("fromWebSocket refuses a socket that can hibernate, and leaves it open", async () => {
  await using worker = await serveObject("tests/runtimes/programs/worker_hibernation.js");
  const ws = await connect(worker.url, direct);
  try {
    for (let i = 0; i < 2; i++) {
      ws.send("try");
      assertMatch(await ws.nextMessage(), /^TypeError: .*ctx\.acceptWebSocket.*hibernation/);
    }
  } finally {
    ws.abort();
  }
});

Deno.test("a Worker decodes a fetch body as it comes, and shows a bad recording", async () => {
  let recording;
  await using origin = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response(recording.readable),
  );
  await using worker = await serveWorker(projectPath("examples/workerd/decode.js"), {
    bindings: { FEED: `http://127.0.0.1:${origin.addr.port}/` },
  });
  const lines = Array.from({ length: 3000 }, (_, n) => `é${n}`.repeat(n % 90));
  const rest = concat([
    frame(Op.PING, "p"),
    frame(Op.CONT, "st"),
    frame(Op.BINARY, pattern(300_000)),
    ...lines.map((line) => frame(Op.TEXT, line)),
  ]);
  for (const [end, good] of [[frame(Op.CLOSE), true], [hex(""), true], [hex("83 00"), false]]) {
    recording = new TransformStream();
    const writer = recording.writable.getWriter();
    writer.write(frame(Op.TEXT, "fir", { fin: false }));
    const { body } = await fetch(worker.url, { headers: { connection: "close" } });
    const reader = body.getReader();
    assertEquals(text((await reader.read()).value), "fir");
    reader.releaseLock();
    writer.write(concat([rest, end])).then(() => writer.close()).catch(() => {});
    const reading = Array.fromAsync(body);
    if (good) assertEquals(text(concat(await reading)), `st\n${lines.join("\n")}\n`);
    else await assertRejects(() => reading, TypeError);
  }
});
