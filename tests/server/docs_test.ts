// @ts-nocheck: tests have no types
// The programs of docs/server.md, as they are written there.

import { assertEquals, assertLess } from "@std/assert";
import { connect, reconnect } from "../../mod.ts";
import { blocks, page, userFolder } from "../docs/folder.ts";
import { RUNTIMES } from "../runtimes/harness.ts";
import { start } from "../support/child.ts";
import { BUN } from "../support/runtimes.ts";
import { closedPort } from "../support/servers.ts";
import { assertFails, output, projectPath } from "../support/util.ts";

const [CHAT, SHARED, ...others] = blocks(page("docs/server.md"), "ts");

const dial = (port, path) => connect(`ws://127.0.0.1:${port}${path}`, { proxy: false });

/** Connects as soon as the program listens. */
async function dialWhenUp(port, path, use) {
  const retries = { minDelay: 20, maxDelay: 100, maxAttempts: 400 };
  await reconnect(() => dial(port, path), (ws, stop) => use(ws).finally(stop), retries);
}

async function launch([command, ...flags], folder, code, port) {
  const source = folder.save(code.replace("@wsmeta/ws/server", projectPath("server.ts")), port);
  await output(BUN, ["build", source, "--target=node", "--outfile=main.mjs"], {
    cwd: folder.path,
  });
  return start(command, [...flags, "main.mjs"], { cwd: folder.path });
}

Deno.test("the programs of the page on servers type-check, and the chat takes 20 lines", async () => {
  await using folder = await userFolder();
  const files = [CHAT, SHARED].map((code) => folder.save(code, 8080));
  await output(Deno.execPath(), ["check", ...files], { cwd: folder.path });
  assertLess(CHAT.trimEnd().split("\n").length, 21);
  assertEquals(others, []);
});

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  Deno.test(`the chat has tokens, rooms and a graceful shutdown, in ${name}`, async () => {
    await using folder = await userFolder();
    const port = closedPort();
    await using program = await launch(runtime, folder, CHAT, port);
    await dialWhenUp(port, "/help?token=token-1", (ws) => ws.nextMessage());
    for (const path of ["/news?token=wrong", "/news", "/other?token=token-1"]) {
      await assertFails(dial(port, path), "handshake", /403/);
    }
    const clients = [];
    for (const path of ["/news?token=token-1", "/news?token=token-2", "/help?token=token-2"]) {
      clients.push(await dial(port, path));
      await clients.at(-1).nextMessage();
    }
    const [ada, bob] = clients;
    await ada.send("hello");
    assertEquals(await bob.nextMessage(), "Ada: hello");
    program.kill("SIGTERM");
    const rest = clients.map(async (ws) => [await Array.fromAsync(ws.messages()), await ws.closed]);
    const closed = { code: 1001, reason: "" };
    assertEquals(await Promise.all(rest), [[["Bob is here"], closed], [[], closed], [[], closed]]);
    assertEquals(await program.ended, { code: 0, stdout: "", stderr: "" });
  });

  Deno.test(`the page's node:http server echoes at its path alone, in ${name}`, async () => {
    await using folder = await userFolder();
    const port = closedPort();
    await using _program = await launch(runtime, folder, SHARED, port);
    await dialWhenUp(port, "/echo", async (ws) => {
      await ws.send("hello");
      assertEquals(await ws.nextMessage(), "hello");
    });
    await assertFails(dial(port, "/other"), "handshake", /404/);
  });
}
