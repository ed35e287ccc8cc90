import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { WsConnection } from "../connection/types.ts";
import { adoptUpgrade, isEncrypted } from "../transport/listen/node_socket.ts";
import { acceptOn } from "./accept.ts";
import type { AcceptOptions } from "./options.ts";

/**
 * Does what `accept` does, for the "upgrade" event of `node:http` and `node:https`. So a page and a
 * WebSocket can share a port, in Deno, Node and Bun. It takes `socket` over: a refused client gets
 * an HTTP answer, and after any failure the socket is closed and the promise rejects.
 *
 * @example
 * ```ts
 * import { once } from "node:events";
 * import http from "node:http";
 * import type { AddressInfo } from "node:net";
 * import { connect } from "@wsmeta/ws";
 * import { acceptUpgrade } from "@wsmeta/ws/node";
 * import { assertEquals } from "@std/assert";
 *
 * await using server = http.createServer((_request, response) => response.end("A page"));
 * server.on("upgrade", (request, socket, head) => {
 *   acceptUpgrade(request, socket, head)
 *     .then((ws) => ws.readable.pipeTo(ws.writable))
 *     .catch(console.error);
 * });
 * await once(server.listen(0, "127.0.0.1"), "listening");
 *
 * const { port } = server.address() as AddressInfo;
 * await using client = await connect(`ws://127.0.0.1:${port}`, { proxy: false });
 * await client.send("echo");
 * assertEquals((await client.messages().next()).value, "echo");
 * ```
 */
export async function acceptUpgrade(
  request: IncomingMessage,
  socket: Duplex,
  head: Uint8Array,
  options: AcceptOptions = {},
): Promise<WsConnection> {
  return await acceptOn(adoptUpgrade(request, socket, head), isEncrypted(socket), options);
}
