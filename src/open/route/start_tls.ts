// TLS on a socket that is open already: in a proxy's tunnel, or to the address of `connectTo`.

import { hasDenoSockets, hasNodeTls, NODE_TLS_DENO } from "../../internal/runtime.ts";
import { startOnConn } from "../../transport/deno.ts";
import { startNodeTls } from "../../transport/deno_node_tls.ts";
import { checkIdentity } from "../../transport/identity.ts";
import { type Socket, type TlsOptions, tlsStarters } from "../../transport/socket.ts";
import type { Wire } from "../../transport/wire.ts";

export type Link = { socket: Socket; wire: Wire };

/** Uses up `socket`, and the `wire` over it. `feature` names the case, for a refusal. */
export function startTls(
  { socket, wire }: Link,
  hostname: string,
  tls: TlsOptions,
  signal: AbortSignal,
  feature: string,
): Promise<Socket> {
  checkIdentity(tls);
  const start = tlsStarters.get(socket);
  if (start !== undefined) return start(hostname, tls, signal);
  if (isDenoTcp(socket)) return startOnConn(socket, hostname, tls, signal, feature);
  if (!hasNodeTls()) {
    throw new Error(
      hasDenoSockets()
        ? `wss: ${feature} needs ${NODE_TLS_DENO} or later`
        : `in this runtime, the sockets of this dial cannot do wss: ${feature}`,
    );
  }
  return startNodeTls(wire, hostname, tls, signal);
}

function isDenoTcp(socket: Socket): socket is Deno.TcpConn {
  return hasDenoSockets() && "setNoDelay" in socket && "localAddr" in socket;
}
