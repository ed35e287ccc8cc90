import dns from "node:dns";
import fs from "node:fs";
import net from "node:net";
import tls from "node:tls";
import { hasDenoSockets } from "../internal/runtime.ts";
import { denoDial } from "./deno.ts";
import { createNodeDial } from "./node_dial.ts";
import { type Dial, type Socket, throughStreams } from "./socket.ts";

const dial = hasDenoSockets() ? denoDial : createNodeDial({ dns, fs, net, tls });

/**
 * Opens sockets with `node:net` and `node:tls`. `connect` does so by itself in Bun, and from Node
 * 20.16 on: this is for an older Node, and for a dial of your own to build on. In Deno it opens
 * Deno's sockets, since Deno's `node:tls` does not slow a fast sender.
 *
 * @example
 * ```ts
 * import { connect } from "@wsmeta/ws";
 * import { nodeDial } from "@wsmeta/ws/node";
 *
 * const ws = await connect("wss://example.com/feed", { dial: nodeDial });
 * await ws.close();
 * ```
 */
export const nodeDial: Dial = async (target): Promise<Socket> =>
  exposeMembers(await dial(target) as Closable);

type Closable = Socket & { close(): void };

/** Lets a dial that builds on ours treat the socket as a plain object: spread it, or assign to it. */
function exposeMembers(socket: Closable): Socket {
  const inherited = Object.getPrototypeOf(socket);
  const assigned: Partial<Record<keyof Socket, unknown>> = {};
  for (const name of ["readable", "writable"] as const) {
    Object.defineProperty(socket, name, {
      enumerable: true,
      configurable: true,
      get: () => assigned[name] ?? Reflect.get(inherited, name, socket),
      set(stream): void {
        assigned[name] = stream;
        const { readable, writable } = socket, close = (): void => socket.close();
        throughStreams.set(socket, { readable, writable, close } as Closable);
      },
    });
  }
  socket.close = socket.close.bind(socket);
  return socket;
}
