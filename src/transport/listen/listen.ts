import { authorityOf } from "../../internal/address.ts";
import { messageOf, WsError } from "../../internal/error.ts";
import { hasDenoSockets, hasNodeTls, mayBeClusterWorker } from "../../internal/runtime.ts";
import { listenInDeno } from "./deno_listener.ts";
import type { Acceptor, Endpoint, Listener } from "./listener.ts";
import { listenInNode } from "./node_listener.ts";

/** Listens on a port, in the way that suits the runtime. */
export async function listen(endpoint: Endpoint, acceptor: Acceptor): Promise<Listener> {
  try {
    return await (suitsDeno(endpoint) ? listenInDeno : listenInNode)(endpoint, acceptor);
  } catch (cause) {
    const where = authorityOf(endpoint);
    throw new WsError("connect", `Cannot listen on ${where}: ${messageOf(cause)}`, { cause });
  }
}

/**
 * Deno's own listener is the cheapest. But it shares no port with other processes, and its TLS
 * keeps a closed socket for as long as a write is blocked, which a client can make last for ever.
 */
function suitsDeno({ tls, reusePort }: Endpoint): boolean {
  if (!hasDenoSockets() || reusePort) return false;
  return !hasNodeTls() || tls === null && !mayBeClusterWorker();
}
