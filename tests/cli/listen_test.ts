// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { once } from "node:events";
import { WsClient } from "../support/npm.ts";
import { startCli } from "./command.ts";

Deno.test("--listen logs each connection and how it ended", async () => {
  await using server = startCli(["--listen", "0", "--protocol", "chat"]);
  const url = await server.printed(/ws:\S+/);
  const open = async (path, protocols) => {
    const client = new WsClient(url + path, protocols);
    await once(client, "open");
    return client;
  };

  (await open("a?token=s3cret", "chat")).close(4000, "done\x1b");
  await server.printed(/closed/);
  (await open("b")).terminate();
  await server.printed(/failed/);
  await (await fetch(url.replace("ws", "http"))).text();
  await server.printed(/Upgrade/);
  const last = await open("c");
  await server.printed(/\/c/);
  server.kill("SIGINT");
  await once(last, "close");

  const { code, stdout, stderr } = await server.ended;
  assertEquals([code, stdout], [0, ""]);
  const peer = String.raw`\* 127\.0\.0\.1:\d+`;
  assertMatch(
    stderr,
    new RegExp(String.raw`^Listening on \S+
(${peer}) opened /a with chat
\1 closed with code 4000: done\\x1b
(${peer}) opened /b
\2 failed: .+
${peer} failed: .*Upgrade.*
(${peer}) opened /c
\3 closed with code 1001
$`),
  );
});

Deno.test("--listen takes any origin and any size", async () => {
  await using server = startCli(["--listen", "0"]);
  const client = new WsClient(await server.printed(/ws:\S+/), { origin: "https://example.com" });
  await once(client, "open");
  client.send(new Uint8Array(3_000_000));
  assertEquals((await once(client, "message"))[0].length, 3_000_000);
  client.close();
  await once(client, "close");
});
