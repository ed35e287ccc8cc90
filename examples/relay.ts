// Relays each client to one server, frame for frame: deno run -N examples/relay.ts URL [PORT]
// The server sees the client's path and subprotocols, and the client sees the server's answer.

import { connect, type WsConnection, WsError } from "@wsmeta/ws";
import { serve } from "@wsmeta/ws/server";

const [url, port = "8081"] = Deno.args;
// PING, PONG and CLOSE pass through, so the two ends answer each other.
const options = { autoPong: false };

/** The client's path and query, after those of the server's URL. */
function target(request: Request): URL {
  const { pathname, search } = new URL(request.url), to = new URL(url);
  if (pathname !== "/") to.pathname = to.pathname.replace(/\/$/, "") + pathname;
  to.search = [to.search.slice(1), search.slice(1)].filter(Boolean).join("&");
  return to;
}

const relay = await serve<WsConnection>({
  ...options,
  port: Number(port),
  // The client gets its answer only once the server has given one.
  async authorize(request, answer) {
    const protocols = request.headers.get("sec-websocket-protocol")?.match(/[^\s,]+/g) ?? [];
    // If the client's handshake fails, this drops the connection that was made for it.
    const { signal } = request;
    try {
      const server = await connect(target(request), { ...options, protocols, signal });
      answer.protocol = server.protocol;
      return server;
    } catch (error) {
      if (error instanceof WsError && error.response) return error.response;
      console.error((error as Error).message);
      return new Response("The server cannot be reached\n", { status: 502 });
    }
  },
}, async (client, { data }) => {
  await using server = data;
  await Promise.all([
    client.readable.pipeTo(server.writable),
    server.readable.pipeTo(client.writable),
  ]);
});
console.log(`ws://127.0.0.1:${relay.address.port}/`);
