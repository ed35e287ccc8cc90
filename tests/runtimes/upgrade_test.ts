// @ts-nocheck: tests have no types
import { assertEquals, assertLess, assertMatch } from "@std/assert";
import { permessageDeflate } from "../../deflate.ts";
import { connect } from "../../mod.ts";
import { start } from "../support/child.ts";
import { Op, pattern, text } from "../support/frames.ts";
import { CA, Peer, SERVER_CERT, upgradeRequest } from "../support/peer.ts";
import { assertFails, output, projectPath } from "../support/util.ts";
import { bundle, RUNTIMES } from "./harness.ts";

async function sharedPort(runtime, secure) {
  await using program = await bundle("shared_port.js");
  const child = start(...program.command(runtime, ...secure ? [JSON.stringify(SERVER_CERT)] : []));
  const port = Number(await child.printed(/(?<=port )\d+(?=\.)/));
  const address = { hostname: "127.0.0.1", port, ...CA };
  return {
    ...child,
    url: `${secure ? "https" : "http"}://127.0.0.1:${port}/`,
    peer: async () => new Peer(await (secure ? Deno.connectTls : Deno.connect)(address), true),
  };
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  for (const secure of [false, true]) {
    const where = `in ${name}, over ${secure ? "https" : "http"}`;
    const options = { proxy: false, tls: CA };

    Deno.test(`a page and a WebSocket share a port ${where}`, async () => {
      await using server = await sharedPort(runtime, secure);
      const ask = async (...request) => {
        const peer = await server.peer();
        await peer.write(...request);
        return text(await peer.rest());
      };
      assertMatch(await ask("GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n"), /A page/);

      const ws = await connect(`${server.url}a?b`, {
        ...options,
        protocols: ["other", "chat"],
        compression: permessageDeflate(),
        headers: { "x-name": "caf\xe9" },
      });
      const { protocol, extensions, response: { headers } } = ws;
      assertEquals(
        [protocol, extensions, headers.get("x-url"), headers.get("x-name")],
        ["chat", "permessage-deflate", `${server.url}a?b`, "caf\xe9"],
      );
      ws.send(pattern(999_999));
      for await (const message of ws.messages()) {
        assertEquals(message, pattern(999_999));
        break;
      }
      assertEquals((await ws.close(4000)).code, 4000);

      const { response } = await assertFails(connect(`${server.url}private`, options), "handshake");
      assertEquals([response.status, await response.text()], [401, "Who are you?"]);
      assertMatch(await ask(upgradeRequest().replace("13", "8")), /^HTTP\/1.1 426/);

      const eager = await server.peer();
      await eager.write(upgradeRequest(), eager.encode(Op.TEXT, "early"), eager.encode(Op.CLOSE));
      assertMatch(await eager.head(), /^HTTP\/1.1 101/);
      assertEquals(await eager.briefs(), ["TEXT early", "CLOSE"]);
    });

    Deno.test(`a 1 GiB frame passes acceptUpgrade in under 256 MiB ${where}`, async () => {
      await using server = await sharedPort(runtime, secure);
      await using ws = await connect(`${server.url}swallow`, options);
      const blocks = ReadableStream.from(new Array(1024).fill(new Uint8Array(2 ** 20)));
      await ws.sendStream(blocks, { length: 2 ** 30 });
      for await (const message of ws.messages()) {
        const { size, peak } = JSON.parse(message);
        assertEquals(size, 2 ** 30);
        return assertLess(peak, 256 * 2 ** 20);
      }
      throw new Error("the server did not answer");
    });
  }
}

Deno.test("fromWebSocket says that Bun's server socket is no WebSocket, and names serve", async () => {
  const program = `
    import { fromWebSocket } from ${JSON.stringify(projectPath("websocket.ts"))};
    const open = (raw) => fromWebSocket(raw).catch(String).then(console.log).then(() => process.exit());
    const fetch = (request, server) => void server.upgrade(request);
    const { port } = Bun.serve({
      hostname: "127.0.0.1", port: 0, fetch, websocket: { open, message() {} },
    });
    new WebSocket("ws://127.0.0.1:" + port);`;
  const printed = await output(RUNTIMES.Bun[0], ["-e", program]);
  assertMatch(printed, /^TypeError: .*Bun's server socket is no standard WebSocket; use serve/);
});
