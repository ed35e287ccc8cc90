// A chat page and its WebSocket on one port: deno run -N -R examples/chat/server.ts [PORT]
// Only that page may connect from a browser, and a client that stops reading is dropped.

import { Room, serve } from "@wsmeta/ws/server";

const page = await Deno.readFile(new URL("page.html", import.meta.url));
const chat = new Room();

const server = await serve({
  port: Number(Deno.args[0] ?? 8080),
  maxMessageSize: 64 * 1024,
  fetch: () => new Response(page, { headers: { "content-type": "text/html; charset=utf-8" } }),
}, async (ws) => {
  chat.add(ws);
  for await (const message of ws.messages()) if (typeof message === "string") chat.send(message);
});
console.log(`http://127.0.0.1:${server.address.port}/`);
