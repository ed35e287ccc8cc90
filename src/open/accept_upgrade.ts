import { Buffer } from "node:buffer";
import type { IncomingMessage } from "node:http";
import type net from "node:net";
import type { Duplex } from "node:stream";
import type { WsConnection } from "../connection/types.ts";
import { checkBytes, typeName } from "../internal/check.ts";
import { NodeConn, type Valve } from "../transport/node_conn.ts";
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
  if (typeof socket?._write !== "function") {
    throw new TypeError(`socket is ${typeName(socket)}, not the socket of an "upgrade" event`);
  }
  const tcp = socket as net.Socket, conn = new NodeConn(tcp, valveOf(tcp));
  try {
    conn.receive(encodeRequest(request));
    conn.receive(checkBytes("head", head));
  } catch (misuse) {
    conn.close();
    throw misuse;
  }
  tcp.setNoDelay?.(true);
  // The HTTP server's idle timeout would end a quiet connection.
  tcp.setTimeout?.(0);
  return await acceptOn(conn, "encrypted" in socket && socket.encrypted === true, options);
}

/** Pausing a TLS socket does not stop Deno from reading, but stopping the TCP handle under it does. */
function valveOf(socket: net.Socket): Valve {
  type Handle = { _parent?: Handle; readStop?(): void; readStart?(): void };
  const tcp = (socket as { _handle?: Handle })._handle?._parent;
  if (typeof Deno === "undefined" || !tcp?.readStop || !tcp.readStart) return socket;
  return { pause: () => tcp.readStop!(), resume: () => tcp.readStart!() };
}

/** The request as it came, so that it meets the same parser and limits as any other. */
function encodeRequest(request: IncomingMessage): Uint8Array {
  if (typeof request?.httpVersion !== "string") {
    throw new TypeError(`request is ${typeName(request)}, not the request of an "upgrade" event`);
  }
  const { method, url, httpVersion } = request;
  // In Deno 2.0, rawHeaders is not an array.
  const rawHeaders = Array.isArray(request.rawHeaders)
    ? request.rawHeaders
    : Object.entries(request.headers).flat();
  let text = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let i = 0; i < rawHeaders.length; i += 2) {
    text += `${rawHeaders[i]}: ${rawHeaders[i + 1]}\r\n`;
  }
  // Node reads a head as Latin-1. Cutting a wider character to one byte could make a line break.
  return Buffer.from(`${text}\r\n`, /[\u0100-\uffff]/.test(text) ? "utf8" : "latin1");
}
