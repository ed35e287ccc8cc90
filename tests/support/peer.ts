// @ts-nocheck: tests have no types
// A scripted peer on a real loopback socket.

import { concat } from "@std/bytes";
import { createHash } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import { accept, connect } from "../../mod.ts";
import { brief, frame, parseFrame, parseFrames, utf8 } from "./frames.ts";

export const pem = (name) => Deno.readTextFileSync(new URL(`certs/${name}`, import.meta.url));
export const CA = { caCerts: [pem("ca.pem")] };
export const SERVER_CERT = { cert: pem("server.pem"), key: pem("server.key") };
export const CLIENT_CERT = { cert: pem("client.pem"), key: pem("client.key") };

export const latin1 = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

export function acceptKey(request) {
  const key = /sec-websocket-key: (.*)\r/i.exec(request)[1];
  return createHash("sha1").update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest("base64");
}

export const switching = (request, more = "") =>
  "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
  `Sec-WebSocket-Accept: ${acceptKey(request)}\r\n${more}\r\n`;

export const upgradeRequest = (more = "") =>
  "GET /chat?room=1 HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
  `Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\n${more}\r\n`;

export class Peer {
  #bytes = new Uint8Array(0);

  constructor(conn, masked = false) {
    this.conn = conn;
    this.masked = masked;
    conn.setNoDelay?.(true);
  }

  /** Writes bytes and Latin-1 strings, in one packet where they fit. */
  write(...parts) {
    return this.writeAll(
      concat(parts.map((part) => typeof part === "string" ? latin1(part) : part)),
    );
  }

  /** Writes the bytes without copying them. */
  async writeAll(bytes) {
    for (let at = 0; at < bytes.length;) at += await this.conn.write(bytes.subarray(at));
  }

  /** A frame as this side must send it. */
  encode(opcode, data, options) {
    return frame(opcode, utf8(data ?? ""), { masked: this.masked, ...options });
  }

  send(opcode, data, options) {
    return this.write(this.encode(opcode, data, options));
  }

  /** How many bytes were read from the socket and not asked for yet. */
  get buffered() {
    return this.#bytes.length;
  }

  async #more() {
    const buffer = new Uint8Array(Math.max(65536, this.#bytes.length));
    const size = await this.conn.read(buffer).catch(() => null);
    if (size !== null) this.#bytes = concat([this.#bytes, buffer.subarray(0, size)]);
    return size !== null;
  }

  #take(size) {
    const taken = this.#bytes.subarray(0, size);
    this.#bytes = this.#bytes.subarray(size);
    return taken;
  }

  async bytes(size) {
    while (this.#bytes.length < size && await this.#more());
    return this.#take(size);
  }

  /** An HTTP head. */
  async head() {
    const find = () => new TextDecoder("latin1").decode(this.#bytes).indexOf("\r\n\r\n");
    while (find() === -1) if (!await this.#more()) return "";
    return String.fromCharCode(...this.#take(find() + 4));
  }

  /** The next frame, or null at the end. */
  async frame() {
    let next;
    while (!(next = parseFrame(this.#bytes))) if (!await this.#more()) return null;
    this.#take(next.size);
    return next;
  }

  async brief() {
    return brief(await this.frame());
  }

  /** Everything until the other side ends, after which this side does. */
  async rest() {
    const bytes = await this.bytes(Infinity);
    this.close();
    return bytes;
  }

  async briefs() {
    return parseFrames(await this.rest()).frames.map(brief);
  }

  close() {
    try {
      this.conn.close();
    } catch { /* closed already */ }
  }
}

/** Runs `script(peer)` for each connection. Disposal closes them all. */
export function scriptedServer(script, { hostname = "127.0.0.1", tls = false } = {}) {
  const listener = tls
    ? Deno.listenTls({ hostname, port: 0, ...SERVER_CERT })
    : Deno.listen({ hostname, port: 0 });
  const peers = [], results = [];
  const loop = (async () => {
    for await (const conn of listener) {
      peers.push(new Peer(conn));
      results.push(Promise.resolve(script(peers.at(-1))));
      results.at(-1).catch(() => {});
    }
  })();
  const { port } = listener.addr;
  const host = `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
  return {
    port,
    host,
    url: `${tls ? "wss" : "ws"}://${host}/`,
    results,
    async [Symbol.asyncDispose]() {
      listener.close();
      await loop;
      for (const peer of peers) peer.close();
      await Promise.allSettled(results);
    },
  };
}

/** Both ends of a TCP connection. */
export async function socketPair() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return await Promise.all([Deno.connect(listener.addr), listener.accept()]);
}

/** Like `socketPair`, but the second end can `reset`, which a Deno.Conn cannot: it sends a FIN first. */
export async function resettablePair() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const socket = net.connect({ host: "127.0.0.1", port: listener.addr.port, allowHalfOpen: true });
  const [ours] = await Promise.all([listener.accept(), once(socket, "connect")]);
  const input = socket.setNoDelay(true).on("error", () => {})[Symbol.asyncIterator]();
  return [ours, {
    async read(buffer) {
      const { done, value } = await input.next();
      return done ? null : value.copy(buffer);
    },
    write: (bytes) => new Promise((resolve) => socket.write(bytes, () => resolve(bytes.length))),
    closeWrite: () => socket.end(),
    reset: () => socket.resetAndDestroy(),
    close: () => socket.destroy(),
  }];
}

/** A socket's faster methods, with some replaced. */
export function wrapConn(conn, overrides) {
  return {
    read: (buffer) => conn.read(buffer),
    write: (bytes) => conn.write(bytes),
    close: () => conn.close(),
    closeWrite: () => conn.closeWrite(),
    setNoDelay: (on) => conn.setNoDelay(on),
    ...overrides,
  };
}

/**
 * An open connection `ws` in `role`, and its scripted `peer`. `wrap` may replace our socket, and
 * `extensions` is the peer's header.
 */
export async function pair(
  { role = "client", wrap = (conn) => conn, sockets = socketPair, extensions, ...options } = {},
) {
  const [ours, theirs] = await sockets();
  const peer = new Peer(theirs, role === "server");
  const more = extensions ? `Sec-WebSocket-Extensions: ${extensions}\r\n` : "";
  const opening = role === "client"
    ? connect("ws://localhost/", {
      proxy: false,
      dial: () => Promise.resolve(wrap(ours)),
      ...options,
    })
    : accept(wrap(ours), options);
  if (role === "server") await peer.write(upgradeRequest(more));
  const head = await peer.head();
  if (role === "client") await peer.write(switching(head, more));
  const ws = await opening.catch((error) => {
    peer.close();
    throw error;
  });
  return {
    ws,
    peer,
    head,
    [Symbol.dispose]() {
      ws.abort();
      peer.close();
    },
  };
}
