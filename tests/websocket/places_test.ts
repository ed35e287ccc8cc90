// @ts-nocheck: tests have no types
// One sink, in each place that has a WebSocket. Chromium is in tests/interop/.

import { assertEquals } from "@std/assert";
import { Hono } from "npm:hono@4.13.27";
import { upgradeWebSocket } from "npm:hono@4.13.27/deno";
import { connect, wsMeta } from "../../mod.ts";
import { fromWebSocket } from "../../websocket.ts";
import { describeMessages } from "../support/programs/meta_sink.js";
import { serveWorker } from "../support/serve_worker.ts";
import { ourServer } from "../support/servers.ts";
import { SINK_ENDINGS, talkToSink } from "../support/sink_peer.ts";
import { projectPath } from "../support/util.ts";

const sink = async (opening) => describeMessages(await opening, wsMeta);

/** The sink is a client, which `run` starts. */
async function asClient(ending, run) {
  await using server = ourServer((ws) => talkToSink(ws, ending));
  const result = await run(server.url);
  await server.results[0];
  return result;
}

/** The sink is behind a handler of Deno.serve, which `createHandler` makes. */
async function asServer(ending, createHandler) {
  const { promise, resolve } = Promise.withResolvers();
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    createHandler((socket) => resolve(sink(fromWebSocket(socket)))),
  );
  await talkToSink(await connect(`ws://127.0.0.1:${server.addr.port}/`, { proxy: false }), ending);
  return await promise;
}

const PLACES = {
  "connect": (ending) => asClient(ending, (url) => sink(connect(url, { proxy: false }))),
  "Deno's WebSocket": (ending) =>
    asClient(ending, (url) => sink(fromWebSocket(new WebSocket(url)))),
  "Deno.upgradeWebSocket": (ending) =>
    asServer(ending, (take) => (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      take(socket);
      return response;
    }),
  "Hono": (ending) =>
    asServer(
      ending,
      (take) =>
        new Hono().get("/", upgradeWebSocket(() => ({ onOpen: (_, { raw }) => take(raw) }))).fetch,
    ),
};

for (const [place, run] of Object.entries(PLACES)) {
  Deno.test(`the sink gets the same messages over ${place}, and tells a drop from a close`, async () => {
    for (const [ending, result] of Object.entries(SINK_ENDINGS)) {
      assertEquals(await run(ending), result);
    }
  });
}

// With the flag, a Worker's socket answers a CLOSE by itself unless it is told not to.
for (const flags of [[], ["web_socket_auto_reply_to_close"]]) {
  Deno.test(`the same holds in workerd, over a WebSocketPair and a fetch upgrade, with flags [${flags}]`, async () => {
    await using worker = await serveWorker(
      projectPath("tests/support/programs/platform_worker.js"),
      { flags },
    );
    for (const [ending, result] of Object.entries(SINK_ENDINGS)) {
      await talkToSink(await connect(`${worker.url}?id=${ending}`, { proxy: false }), ending);
      assertEquals(await worker.printed(new RegExp(`(?<=${ending}: ).*(?=\n)`)), result);

      const dial = async (url) =>
        (await fetch(`${worker.url}?dial=${url.replace("ws", "http")}`)).text();
      assertEquals(await asClient(ending, dial), result);
    }
  });
}
