// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { concat } from "@std/bytes";
import { once } from "node:events";
import { permessageDeflate } from "../../deflate.ts";
import { connect, WsFlag, wsMeta } from "../../mod.ts";
import { pattern, split, utf8 } from "../support/frames.ts";
import { WsClient } from "../support/npm.ts";
import { CA } from "../support/peer.ts";
import { denoServer, echo, ourServer, wsServer } from "../support/servers.ts";
import { row } from "../support/util.ts";

const MESSAGES = [
  "",
  "héllo 😀",
  "\ufeff" + "ü€".repeat(40_000),
  ...[0, 125, 126, 65535, 65536, 1_500_000].map((n) => pattern(n)),
];

for (const tls of [false, true]) {
  for (const compress of [false, true]) {
    const setting = `over ${tls ? "wss" : "ws"}, compression ${compress ? "on" : "off"}`;
    const compression = compress && permessageDeflate({ threshold: 0 });
    const perMessageDeflate = compress && { threshold: 0 };

    const SERVERS = {
      "npm ws": () => wsServer(echo, { tls, perMessageDeflate }),
      "Deno.upgradeWebSocket": () => denoServer({ tls }),
    };
    for (const [name, start] of Object.entries(SERVERS)) {
      Deno.test(`our client talks to ${name} ${setting}`, async () => {
        await using server = await start();
        await using ws = await connect(server.url, { tls: CA, compression, proxy: false });
        assertMatch(ws.extensions, compress && name === "npm ws" ? /^permessage-deflate/ : /^$/);
        const messages = ws.messages();
        for (const message of MESSAGES) {
          await ws.send(message);
          assertEquals((await messages.next()).value, message);
        }
        await ws.sendStream(ReadableStream.from(split(pattern(200_000), [33_333])));
        assertEquals((await messages.next()).value, pattern(200_000));
        assertEquals(typeof await ws.ping(), "number");
        assertEquals((await ws.close(4000, "done")).code, 4000);
        assertEquals(await server.closes[0], [4000, "done"]);
      });
    }

    Deno.test(`npm ws talks to our server ${setting}`, async () => {
      await using server = ourServer(undefined, { tls, compression });
      const client = new WsClient(server.url, { ca: CA.caCerts, perMessageDeflate });
      await once(client, "open");
      assertEquals(client.extensions, compress ? "permessage-deflate" : "");
      for (const message of MESSAGES) {
        client.send(message);
        const [data, binary] = await once(client, "message");
        assertEquals([new Uint8Array(data), binary], [utf8(message), typeof message !== "string"]);
      }
      client.ping("p");
      assertEquals(`${await once(client, "pong")}`, "p");
      client.close(4000, "done");
      assertEquals(`${await once(client, "close")}`, "4000,done");
      await server.results[0];
    });

    Deno.test(`Deno's WebSocket talks to our server ${setting}`, async () => {
      await using server = ourServer(undefined, { tls, compression });
      using http = Deno.createHttpClient(CA);
      const client = new WebSocket(server.url, { client: http });
      client.binaryType = "arraybuffer";
      await once(client, "open");
      for (const message of MESSAGES) {
        client.send(message);
        const [{ data }] = await once(client, "message");
        assertEquals(typeof data === "string" ? data : new Uint8Array(data), message);
      }
      client.close(4000, "done");
      const [{ code, wasClean }] = await once(client, "close");
      assertEquals([code, wasClean], [4000, true]);
      await server.results[0];
    });
  }

  Deno.test(`the main job: a sink sees the frames of npm ws over ${tls ? "wss" : "ws"}`, async () => {
    const pongs = [];
    await using server = await wsServer((socket) => {
      socket.on("pong", (data) => pongs.push(`${data}`));
      socket.send("a", { fin: false });
      socket.ping("inside");
      socket.send("b");
      socket.send(pattern(3_000_000));
      socket.close(1001, "bye");
    }, { tls });
    await using ws = await connect(server.url, { tls: CA, proxy: false });
    const chunks = [];
    await ws.readable.pipeTo(new WritableStream({ write: (chunk) => void chunks.push(chunk) }));

    assertEquals(chunks.splice(0, 2).map(row), [[WsFlag.TEXT | WsFlag.CONT, 0, 0, "a"], [
      WsFlag.TEXT,
      0,
      0,
      "b",
    ]]);
    let offset = 0;
    for (const chunk of chunks) {
      const bytesleft = 3_000_000 - offset - chunk.length;
      assertEquals(wsMeta(chunk), {
        age: 0,
        flags: WsFlag.BINARY,
        offset,
        bytesleft,
        len: chunk.length,
        endOfMessage: bytesleft === 0,
      });
      offset += chunk.length;
    }
    assertEquals(concat(chunks), pattern(3_000_000));
    assertEquals(await ws.closed, { code: 1001, reason: "bye" });
    assertEquals([await server.closes[0], pongs], [[1001, "bye"], ["inside"]]);
  });
}
