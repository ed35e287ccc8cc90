// Relays each client to one server, frame for frame: deno run -N examples/relay.ts URL [PORT]
// The server sees the client's path and subprotocols, and the client sees the server's answer.

import { accept, connect, type WsConnection, WsError } from "@wsmeta/ws";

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

async function relay(conn: Deno.Conn): Promise<void> {
  const clientFailed = new AbortController();
  let upstream!: WsConnection;
  await using client = await accept(conn, {
    ...options,
    // The client gets its answer only once the server has given one.
    async verify(request, answer) {
      const protocols = request.headers.get("sec-websocket-protocol")?.match(/[^\s,]+/g) ?? [];
      const { signal } = clientFailed;
      try {
        upstream = await connect(target(request), { ...options, protocols, signal });
        answer.protocol = upstream.protocol;
      } catch (error) {
        if (error instanceof WsError && error.response) return error.response;
        console.error((error as Error).message);
        return new Response("The server cannot be reached\n", { status: 502 });
      }
    },
  }).catch((error) => {
    clientFailed.abort(error);
    throw error;
  });
  await using server = upstream;
  await Promise.all([
    client.readable.pipeTo(server.writable),
    server.readable.pipeTo(client.writable),
  ]);
}

const listener = Deno.listen({ hostname: "127.0.0.1", port: Number(port) });
console.log(`ws://127.0.0.1:${listener.addr.port}/`);
for await (const conn of listener) relay(conn).catch((error) => console.error(error.message));
