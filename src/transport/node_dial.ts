import type fs from "node:fs";
import type net from "node:net";
import type tls from "node:tls";
import { NodeConn, opened } from "./node_conn.ts";
import { connectionOptions } from "./node_tls.ts";
import { type Dial, tlsStarters } from "./socket.ts";

export interface NodeModules {
  fs: typeof fs;
  net: typeof net;
  tls: typeof tls;
}

/** Each read is copied out before the next begins, so all sockets can share this. */
let scratch: Uint8Array | undefined;
const SCRATCH_SIZE = 262144;

/** The dial for Node and Bun. It is given its modules, since the core may not import them. */
export function createNodeDial({ fs, net, tls }: NodeModules): Dial {
  return async ({ hostname, port, tls: options, signal, unixSocket }) => {
    signal.throwIfAborted();
    const address = unixSocket === undefined ? { host: hostname, port } : { path: unixSocket };
    if (options) {
      const all = { ...connectionOptions(tls, hostname, options, fs), ...address };
      return (await open((more) => tls.connect({ ...all, ...more }), "secureConnect", signal)).conn;
    }
    const { conn, socket } = await open(
      (more) => net.connect({ ...address, ...more }),
      "connect",
      signal,
    );
    tlsStarters.set(conn, async (host, options, signal) => {
      const all = { ...connectionOptions(tls, host, options, fs), socket };
      return (await open((more) => tls.connect({ ...all, ...more }), "secureConnect", signal)).conn;
    });
    return conn;
  };
}

async function open(
  connect: (options: { allowHalfOpen: true; onread: net.OnReadOpts }) => net.Socket,
  event: string,
  signal: AbortSignal,
): Promise<{ conn: NodeConn; socket: net.Socket }> {
  const buffer = scratch ??= new Uint8Array(SCRATCH_SIZE);
  // With `onread`, Node allocates nothing for a read, and runs none of its stream code.
  const callback = (size: number): boolean => (conn.receive(buffer.subarray(0, size)), true);
  const socket = connect({ allowHalfOpen: true, onread: { buffer, callback } });
  const conn = new NodeConn(socket);
  await opened(socket, event, signal);
  socket.setNoDelay(true);
  return { conn, socket };
}
