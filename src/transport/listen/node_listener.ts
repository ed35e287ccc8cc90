// The modules are loaded on demand, since a plain server in Deno needs none of them.

import type net from "node:net";
import { authorityOf } from "../../internal/address.ts";
import { acceptsAfterShortage, asksForPermissions } from "../../internal/runtime.ts";
import { Timer } from "../../internal/timer.ts";
import { addressOf } from "../node_conn.ts";
import type { Socket } from "../socket.ts";
import { adoptSocket } from "./node_socket.ts";
import { type Acceptor, type Endpoint, isOutOfDescriptors, type Listener } from "./listener.ts";

/** The kernel lowers this to its own limit. Node's 511 makes a crowd wait for retransmissions. */
const BACKLOG = 4096;
const RESTART_MS = 500;

export async function listenInNode(endpoint: Endpoint, acceptor: Acceptor): Promise<Listener> {
  const { createServer } = await import("node:net");
  const secure = endpoint.tls && await tlsWrapper(endpoint.tls);
  if (endpoint.reusePort) await checkReusePort(createServer, endpoint.hostname);

  const server = createServer({ allowHalfOpen: true, noDelay: true });
  const probe = await descriptorProbe(server);
  server.on("connection", (tcp) => {
    acceptor.accepted(secure === null ? adoptSocket(tcp, []) : secure(tcp), secure !== null);
    // Out of descriptors, `node:net` turns clients away and says nothing.
    try {
      probe();
    } catch (error) {
      if (isOutOfDescriptors(error)) acceptor.failed(error);
    }
  });
  const port = await listen(server, endpoint);
  server.on("error", (error) => acceptor.failed(error));
  const timer = new Timer();
  const restartSoon = (): void =>
    timer.set(RESTART_MS, () => (restartSoon(), restartAccepting(server)));
  if (!acceptsAfterShortage()) restartSoon();
  return {
    address: { hostname: (server.address() as net.AddressInfo).address, port },
    close(): Promise<void> {
      timer.clear();
      return close(server);
    },
  };
}

/** Deno's `node:net` stops accepting, silently and for good, once it has run out of descriptors. */
function restartAccepting(server: net.Server): void {
  (server as { _handle?: { listen?(backlog: number): void } })._handle?.listen?.(BACKLOG);
}

/** A `tls.Server` would hide a client until its handshake is through. */
async function tlsWrapper(
  identity: { cert: string; key: string },
): Promise<(tcp: net.Socket) => Socket> {
  const { createSecureContext, TLSSocket } = await import("node:tls");
  const { createPrivateKey, X509Certificate } = await import("node:crypto");
  // Deno would listen, and fail each client's handshake.
  if (!new X509Certificate(identity.cert).checkPrivateKey(createPrivateKey(identity.key))) {
    throw new Error("tls.key is not the key of the first certificate in tls.cert");
  }
  const secureContext = createSecureContext(identity);
  return (tcp) => {
    // In Bun, the TLS socket has no address at first.
    const remoteAddr = addressOf(tcp);
    const socket = new TLSSocket(tcp, { isServer: true, secureContext });
    const carrier = { remoteAddr, ref: () => socket.ref(), unref: () => socket.unref() };
    return adoptSocket(socket, [], carrier);
  };
}

/** Returns a function that needs a descriptor for a moment, and may throw for other reasons too. */
async function descriptorProbe(server: net.Server): Promise<() => void> {
  if (!asksForPermissions()) {
    const { closeSync, openSync } = await import("node:fs");
    return () => closeSync(openSync("/dev/null", "r"));
  }
  // Files need a permission. Our own address is taken, but that shows only once a socket is made.
  return () => {
    const { address: hostname, port } = server.address() as net.AddressInfo;
    const host = authorityOf({ hostname, port });
    if (Deno.permissions.querySync({ name: "net", host }).state !== "granted") return;
    Deno.listen({ hostname, port }).close();
  };
}

/** A runtime that does not know the option ignores it, so two listeners try it on a spare port. */
async function checkReusePort(create: () => net.Server, hostname: string): Promise<void> {
  const first = create(), second = create();
  try {
    const port = await listen(first, { hostname, port: 0, reusePort: true });
    await listen(second, { hostname, port, reusePort: true });
  } catch (cause) {
    // Any other failure is for the real attempt to report.
    if (!/^(EADDRINUSE|ENOTSUP)$/.test((cause as { code: string }).code)) return;
    throw new Error(
      "this runtime cannot share a port with reusePort, which takes Linux and Node 22.12, Bun " +
        "or a recent Deno; the workers of node:cluster share a port without it",
      { cause },
    );
  } finally {
    await Promise.all([close(first), close(second)]);
  }
}

function listen(
  server: net.Server,
  { hostname: host, port, reusePort }: Omit<Endpoint, "tls">,
): Promise<number> {
  return new Promise((resolve, reject) => {
    // Only where it is not shared by reusePort may node:cluster share the port.
    const options = { host, port, backlog: BACKLOG, reusePort, exclusive: reusePort };
    server.once("error", reject).listen(options, () => {
      server.off("error", reject);
      resolve((server.address() as net.AddressInfo).port);
    });
  });
}

function close(server: net.Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()));
}
