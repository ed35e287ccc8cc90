import type dns from "node:dns";
import type fs from "node:fs";
import type net from "node:net";
import type tls from "node:tls";
import { parseIp } from "../internal/address.ts";
import { nestsTlsSockets, takesAddrConfig } from "../internal/runtime.ts";
import { Timer } from "../internal/timer.ts";
import { checkIdentity } from "./identity.ts";
import { NodeConn, onRead, opened } from "./node_conn.ts";
import { connectionOptions } from "./node_tls.ts";
import { type Dial, tlsStarters } from "./socket.ts";

export interface NodeModules {
  dns: typeof dns;
  fs: typeof fs;
  net: typeof net;
  tls: typeof tls;
}

/** How long one address has to itself, before the next is tried beside it (RFC 8305, section 5). */
const HEAD_START_MS = 250;

interface Link {
  conn: NodeConn;
  socket: net.Socket;
}

/** The dial for Node and Bun. It is given its modules, since the core may not import them. */
export function createNodeDial({ dns, fs, net, tls }: NodeModules): Dial {
  return async ({ hostname, port, tls: options, signal, unixSocket }) => {
    signal.throwIfAborted();
    if (options) checkIdentity(options);
    const secure = options && connectionOptions(tls, hostname, options, fs);
    const start = (address: net.NetConnectOpts): Link =>
      link((more) =>
        secure
          ? tls.connect({ ...secure, ...address, ...more })
          : net.connect({ ...address, ...more })
      );
    const addresses = unixSocket === undefined
      ? (await resolve(dns, hostname)).map((host) => ({ host, port }))
      : [{ path: unixSocket }];
    const { conn, socket } = await firstToConnect(addresses, start, signal, secure !== false);
    socket.setNoDelay(true);
    if (secure && !nestsTlsSockets()) return conn;
    tlsStarters.set(conn, async (host, options, signal) => {
      const all = { ...connectionOptions(tls, host, options, fs), socket };
      const inner = link((more) => tls.connect({ ...all, ...more }));
      await opened(inner.socket, "secureConnect", signal);
      return inner.conn;
    });
    return conn;
  };
}

function link(
  connect: (options: { allowHalfOpen: true; onread?: net.OnReadOpts }) => net.Socket,
): Link {
  const socket = connect({ allowHalfOpen: true, onread: onRead((bytes) => conn.receive(bytes)) });
  const conn = new NodeConn(socket);
  return { conn, socket };
}

/** A name's addresses, with the two families taking turns (RFC 8305, section 4). */
async function resolve({ lookup, ADDRCONFIG }: typeof dns, hostname: string): Promise<string[]> {
  if (parseIp(hostname) !== null) return [hostname];
  const hints = takesAddrConfig() ? ADDRCONFIG : 0;
  const found = await new Promise<dns.LookupAddress[]>((resolve, reject) =>
    lookup(hostname, { all: true, hints }, (error, all) => error ? reject(error) : resolve(all))
  );
  const counts = [0, 0];
  return found.map(({ address, family }) => {
    const side = family === found[0].family ? 0 : 1;
    return { address, turn: 2 * counts[side]++ + side };
  }).sort((a, b) => a.turn - b.turn).map(({ address }) => address);
}

/**
 * Tries each address in turn, and keeps the first that connects. Node's own `autoSelectFamily` gives
 * an address up when it starts the next, and so never reaches a server that is far away.
 */
function firstToConnect(
  addresses: net.NetConnectOpts[],
  start: (address: net.NetConnectOpts) => Link,
  signal: AbortSignal,
  secure: boolean,
): Promise<Link> {
  return new Promise((resolve, reject) => {
    const trying = new Set<net.Socket>(), errors: unknown[] = [], timer = new Timer();
    let started = 0, decided = false;

    function decide(winner?: net.Socket): void {
      decided = true;
      timer.clear();
      for (const socket of trying) if (socket !== winner) socket.destroy(new Error("outrun"));
    }

    async function tryNext(): Promise<void> {
      const index = started++;
      timer.clear();
      if (started < addresses.length) timer.set(HEAD_START_MS, tryNext);
      let attempt: Link | undefined, won = false;
      try {
        signal.throwIfAborted();
        const { socket } = attempt = start(addresses[index]);
        trying.add(socket.once("connect", () => {
          won = !decided;
          if (won) decide(socket);
        }));
        await opened(socket, secure ? "secureConnect" : "connect", signal);
        resolve(attempt);
      } catch (error) {
        if (won) return reject(error);
        if (decided) return;
        errors[index] = signal.aborted ? signal.reason : error;
        if (attempt !== undefined) trying.delete(attempt.socket);
        if (started < addresses.length) return tryNext();
        if (trying.size === 0) reject(errors[0]);
      }
    }

    tryNext();
  });
}
