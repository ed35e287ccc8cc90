// The sockets that a server of `node:net` or `node:http` has accepted.

import type { IncomingMessage } from "node:http";
import type net from "node:net";
import type stream from "node:stream";
import type { Duplex } from "node:stream";
import { checkBytes, typeName } from "../../internal/check.ts";
import { encodeLatin1 } from "../../internal/latin1.ts";
import {
  builtin,
  hasUserBuffers,
  pausesTlsSockets,
  resumesWithSecondRead,
} from "../../internal/runtime.ts";
import { type Carrier, NodeConn, onRead, type Valve } from "../node_conn.ts";

interface Handle {
  _parent?: Handle;
  readStop?(): void;
  readStart?(): void;
  useUserBuffer?(buffer: unknown): void;
}

/** `first` is what was read from the socket before. */
export function adoptSocket(socket: net.Socket, first: Uint8Array[], carrier?: Carrier): NodeConn {
  const handle = (socket as { _handle?: Handle })._handle;
  const conn = new NodeConn(socket, valveOf(socket, handle), carrier);
  if (hasUserBuffers() && handle?.useUserBuffer !== undefined) readDirectly(socket, handle, conn);
  for (const bytes of first) conn.receive(bytes);
  conn.takeBuffered();
  return conn;
}

let keys: (symbol | undefined)[] | undefined;

/**
 * Does what the `onread` option does, which a server cannot give its sockets. It halves the cost of
 * bulk data. A runtime that keeps the option elsewhere goes on with "data" events.
 */
function readDirectly(socket: net.Socket, handle: Handle, conn: NodeConn): void {
  const [bufferKey, callbackKey] = keys ??= ["kBuffer", "kBufferCb"].map((name) =>
    Object.getOwnPropertySymbols(socket).find((key) => key.description === name)
  );
  const option = onRead((bytes) => conn.receive(bytes));
  if (bufferKey === undefined || callbackKey === undefined || option === undefined) return;
  Object.assign(socket, { [bufferKey]: option.buffer, [callbackKey]: option.callback });
  handle.useUserBuffer!(option.buffer);
}

function valveOf(socket: net.Socket, handle: Handle | undefined): Valve {
  // Pausing a TLS socket does not stop Deno from reading, but stopping the TCP handle under it does.
  const tcp = handle?._parent;
  if (!pausesTlsSockets() && tcp?.readStop && tcp.readStart) {
    return { pause: () => tcp.readStop!(), resume: () => tcp.readStart!() };
  }
  if (!resumesWithSecondRead()) return socket;
  // A plain stream's `resume` leaves the handle alone until the stream is full.
  const plain = builtin<typeof stream>("stream")?.Readable.prototype;
  if (plain === undefined) return socket;
  return { pause: () => plain.pause.call(socket), resume: () => plain.resume.call(socket) };
}

const upgraded = new WeakSet<Duplex>();

/** Takes over the socket of an "upgrade" event. Reading it starts with the request once more. */
export function adoptUpgrade(request: IncomingMessage, socket: Duplex, head: Uint8Array): NodeConn {
  if (typeof socket?._write !== "function") {
    throw new TypeError(`socket is ${typeName(socket)}, not the socket of an "upgrade" event`);
  }
  if (upgraded.has(socket)) {
    throw new TypeError(
      'The socket is taken already: of the listeners of an "upgrade" event, only one may accept it',
    );
  }
  upgraded.add(socket);
  const tcp = socket as net.Socket;
  tcp.setNoDelay?.(true);
  // The HTTP server's idle timeout would end a quiet connection.
  tcp.setTimeout?.(0);
  try {
    return adoptSocket(tcp, [encodeRequest(request), checkBytes("head", head)]);
  } catch (misuse) {
    socket.destroy();
    throw misuse;
  }
}

export function isEncrypted(socket: Duplex): boolean {
  return "encrypted" in socket && socket.encrypted === true;
}

/** The request as it came, so that it meets the same parser and limits as any other. */
export function encodeRequest(request: IncomingMessage, leftOut?: string): Uint8Array {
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
    const name = String(rawHeaders[i]);
    if (name.toLowerCase() !== leftOut) text += `${name}: ${rawHeaders[i + 1]}\r\n`;
  }
  text += "\r\n";
  // Node reads a head as Latin-1. Cutting a wider character to one byte could make a line break.
  return /[\u0100-\uffff]/.test(text) ? new TextEncoder().encode(text) : encodeLatin1(text);
}
