// A user's server and client. It is type-checked as it is, and run with its types removed.

import { connect, reconnect, wsMeta } from "@wsmeta/ws";
import { permessageDeflate } from "@wsmeta/ws/deflate";
import { Room, serve } from "@wsmeta/ws/server";
import { WebSocket } from "@wsmeta/ws/websocket";

const room = new Room(), compression = permessageDeflate();
const server = await serve({
  port: 0,
  compression,
  authorize: (request) => {
    const name = new URL(request.url).searchParams.get("name");
    return name !== null && { name };
  },
}, async (ws, { data: user }) => {
  room.add(ws);
  for await (const message of ws.messages()) room.send(`${user.name}: ${message}`);
});
const url = `ws://127.0.0.1:${server.address.port}/`;

await reconnect(
  ({ signal }) => connect(`${url}?name=ada`, { signal, compression }),
  async (ws, stop) => {
    await ws.send("hello");
    for await (const chunk of ws.readable) {
      console.log(new TextDecoder().decode(chunk), wsMeta(chunk)?.endOfMessage);
      stop();
    }
  },
  { maxAttempts: 1 },
);

const socket = new WebSocket(`${url}?name=bo`);
socket.onopen = () => socket.send("hi");
socket.onmessage = ({ data }) => socket.close(4000, data);
await new Promise((resolve) =>
  socket.addEventListener("close", ({ code, reason }) => resolve(console.log(code, reason)))
);
await server.shutdown();
