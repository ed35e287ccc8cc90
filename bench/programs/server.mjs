// One echo server in Deno. Its argument is its name, and it says its port.

import { once } from "node:events";
import { answerLines } from "../../tests/support/programs/answer_lines.mjs";

const [name] = Deno.args, hostname = "127.0.0.1";

async function ours() {
  const { accept } = await import("../../mod.ts");
  const listener = Deno.listen({ hostname, port: 0 });
  const echo = async (ws) => {
    if (name === "pipeTo") await ws.readable.pipeTo(ws.writable);
    else for await (const message of ws.messages()) await ws.send(message);
  };
  (async () => {
    // The load leaves without a CLOSE. It is the one that notices a missing echo.
    for await (const conn of listener) accept(conn).then(echo).catch(() => {});
  })();
  return listener.addr.port;
}

function builtIn() {
  return Deno.serve({ hostname, port: 0, onListen() {} }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout: 0 });
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => socket.send(data);
    return response;
  }).addr.port;
}

async function npmWs() {
  const server = new (await import("./npm_ws.mjs")).WebSocketServer({ host: hostname, port: 0 });
  server.on("connection", (ws) => ws.on("error", () => {}).on("message", (data) => ws.send(data)));
  await once(server, "listening");
  return server.address().port;
}

await answerLines(await ({ "Deno.upgradeWebSocket": builtIn, "ws": npmWs }[name] ?? ours)());
