// A server whose connections wait for orders. Its argument says how it listens, and it says its
// port. Each line of input is a function's source and its arguments, to be called here.

import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import process from "node:process";
import { permessageDeflate } from "../../../deflate.ts";
import { connect, WsFlag } from "../../../mod.ts";
import { Room, serve } from "../../../server.ts";
import { fromWebSocket, WebSocket } from "../../../websocket.ts";
import { answerLines } from "../../support/programs/answer_lines.mjs";

const { tls, onHttp } = JSON.parse(process.argv[2]);

async function place() {
  if (!onHttp) return { port: 0, tls };
  const server = tls ? https.createServer(tls) : http.createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { server };
}

/** Each connection, by its path. */
const named = {};
const compression = permessageDeflate({ threshold: 20 });
const server = await serve({ ...await place(), compression, keepAlive: false }, (ws) => {
  named[new URL(ws.url).pathname.slice(1)] = ws;
  return ws.closed;
});

const scope = { Room, WsFlag, WebSocket, connect, fromWebSocket, compression, process, named };
await answerLines(server.address.port, async ([source, ...args]) => {
  try {
    return { value: await new Function(`return ${source}`)()(scope, ...args) };
  } catch (error) {
    return { error: `${error.stack}` };
  }
});
