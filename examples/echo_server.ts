// An echo server with compression: deno run -N examples/echo_server.ts [PORT]
// Chunks go back as they come, so a message of any size takes constant memory.

import { permessageDeflate } from "@wsmeta/ws/deflate";
import { serve } from "@wsmeta/ws/server";

const server = await serve(
  { port: Number(Deno.args[0] ?? 8080), compression: permessageDeflate() },
  (ws) => ws.readable.pipeTo(ws.writable),
);
console.log(`ws://127.0.0.1:${server.address.port}/`);
