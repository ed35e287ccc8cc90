// The modules are loaded on demand, since a plain server in Deno needs none of them.

import type net from "node:net";
import { adoptSocket } from "./node_socket.ts";
import type { Acceptor, Endpoint, Listener } from "./listener.ts";

/** The kernel lowers this to its own limit. Node's 511 makes a crowd wait for retransmissions. */
const BACKLOG = 4096;

export async function listenInNode(endpoint: Endpoint, acceptor: Acceptor): Promise<Listener> {
  const { createServer } = await import("node:net");
  const secure = endpoint.tls && await tlsWrapper(endpoint.tls);
  const checkDescriptors = await descriptorCheck(acceptor);
  if (endpoint.reusePort) await checkReusePort(createServer, endpoint.hostname);

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (tcp) => {
    acceptor.accepted(adoptSocket(secure === null ? tcp : secure(tcp)), secure !== null);
    checkDescriptors?.();
  });
  const port = await listen(server, endpoint);
  server.on("error", (error) => acceptor.failed(error));
  return {
    address: { hostname: (server.address() as net.AddressInfo).address, port },
    close: () => close(server),
  };
}

/** A `tls.Server` would hide a client until its handshake is through. */
async function tlsWrapper(
  identity: { cert: string; key: string },
): Promise<(tcp: net.Socket) => net.Socket> {
  const { createSecureContext, TLSSocket } = await import("node:tls");
  const secureContext = createSecureContext(identity);
  return (tcp) => new TLSSocket(tcp, { isServer: true, secureContext });
}

/**
 * Out of descriptors, Node turns clients away and says nothing. So after each new client, we try
 * whether one is left.
 */
async function descriptorCheck(acceptor: Acceptor): Promise<(() => void) | null> {
  if (typeof Deno !== "undefined") return null;
  const { closeSync, openSync } = await import("node:fs");
  return () => {
    try {
      closeSync(openSync("/dev/null", "r"));
    } catch (error) {
      const { code } = error as { code?: string };
      if (code !== "EMFILE" && code !== "ENFILE") return;
      acceptor.failed(Object.assign(new Error(`Too many open files (${code})`), { code }));
    }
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
