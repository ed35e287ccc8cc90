// @ts-nocheck: tests have no types
// The programs of docs/server.md and docs/deploying.md, as they are written there.

import { assertEquals, assertLess, assertMatch } from "@std/assert";
import { connect, reconnect } from "../../mod.ts";
import { blocks, page, userFolder } from "../docs/folder.ts";
import { RUNTIMES } from "../runtimes/harness.ts";
import { start } from "../support/child.ts";
import { CA, pem, SERVER_CERT } from "../support/peer.ts";
import { BUN } from "../support/runtimes.ts";
import { closedPort } from "../support/servers.ts";
import { assertFails, output, projectPath } from "../support/util.ts";

const [CHAT, SHARED, PRESENCE, ...others] = blocks(page("docs/server.md"), "ts");
// The first runs behind real proxies, in tests/interop/balancers.ts.
const [BALANCED, LOGIN, RENEWAL, ...more] = blocks(page("docs/deploying.md"), "ts ignore");

const dial = (port, path, { scheme = "ws", ...options } = {}) =>
  connect(`${scheme}://localhost:${port}${path}`, { proxy: false, ...options });

/** Connects as soon as the program listens. */
async function dialWhenUp(port, path, use, options) {
  const retries = { minDelay: 20, maxDelay: 100, maxAttempts: 400 };
  await reconnect(() => dial(port, path, options), (ws, stop) => use(ws).finally(stop), retries);
}

async function launch([command, ...flags], folder, code, port) {
  const source = folder.save(code.replace("@wsmeta/ws/server", projectPath("server.ts")), port);
  await output(BUN, ["build", source, "--target=node", "--outfile=main.mjs"], {
    cwd: folder.path,
  });
  return start(command, [...flags, "main.mjs"], { cwd: folder.path });
}

Deno.test("the programs of the pages on servers type-check, and the chat takes 20 lines", async () => {
  await using folder = await userFolder();
  const files = [CHAT, SHARED, PRESENCE, BALANCED, LOGIN, RENEWAL].map((code) =>
    folder.save(code, 8080)
  );
  await output(Deno.execPath(), ["check", ...files], { cwd: folder.path });
  assertLess(CHAT.trimEnd().split("\n").length, 21);
  assertEquals([...others, ...more], []);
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

  Deno.test(`members hear who is present, after a close and after a loss, in ${name}`, async () => {
    await using folder = await userFolder();
    const port = closedPort();
    await using _program = await launch(runtime, folder, PRESENCE, port);
    await dialWhenUp(port, "/?name=Ada", async (ada) => {
      const present = async () => JSON.parse(await ada.nextMessage());
      assertEquals(await present(), ["Ada"]);
      for (const leave of ["close", "abort"]) {
        const bob = await dial(port, "/?name=Bob");
        assertEquals(await present(), ["Ada", "Bob"]);
        await bob[leave]();
        assertEquals(await present(), ["Ada"]);
      }
    });
  });

  Deno.test(`a form's cookie lets its user in, from the site's own pages, in ${name}`, async () => {
    await using folder = await userFolder();
    const port = closedPort(), origin = `http://localhost:${port}`;
    await using _program = await launch(runtime, folder, LOGIN, port);
    await assertFails(dialWhenUp(port, "/"), "handshake", /403/);
    const curl = (...args) => output("curl", ["-si", ...args, origin]);
    assertMatch(await curl(), /^HTTP\/1.1 200.*<form/s);
    assertMatch(await curl("-d", "name=Ada&password=wrong"), /^HTTP\/1.1 403(?!.*Cookie)/s);
    const [session] = /session=[^;]+/.exec(await curl("-d", "name=Ada&password=secret"));
    const join = (cookie, origin) => dial(port, "/", { headers: { cookie, origin } });
    await using ws = await join(`theme=dark; ${session}`, origin);
    assertEquals(await ws.nextMessage(), "Hello, Ada");
    await assertFails(join("session=wrong", origin), "handshake", /403/);
    await assertFails(join(session, "https://example.com"), "handshake", /403/);
  });

  Deno.test(`a certificate is renewed while connections stay open, in ${name}`, async () => {
    await using folder = await userFolder();
    const port = closedPort(), renewed = { cert: pem("self.pem"), key: pem("self.key") };
    const save = (pair) =>
      Object.entries(pair).forEach(([name, text]) =>
        Deno.writeTextFileSync(`${folder.path}/${name}.pem`, text)
      );
    const trusting = (tls) => ({ scheme: "wss", tls });
    save(SERVER_CERT);
    const reading = name === "Deno" ? [...runtime, "-R"] : runtime;
    await using program = await launch(reading, folder, RENEWAL, port);
    await dialWhenUp(port, "/", async (old) => {
      save({ cert: renewed.cert });
      program.kill("SIGHUP");
      await program.printed(/is not the key/);
      await (await dial(port, "/", trusting(CA))).close();

      save(renewed);
      program.kill("SIGHUP");
      await program.printed(/^renewed/m);
      await assertFails(dial(port, "/", trusting(CA)), "connect", /self-signed/);
      await using fresh = await dial(port, "/", trusting({ caCerts: [renewed.cert] }));
      for (const ws of [old, fresh]) {
        await ws.send("hello");
        assertEquals(await ws.nextMessage(), "hello");
      }
    }, trusting(CA));
  });
}
