import { untilAborted } from "../internal/abort.ts";
import { tlsName } from "../internal/address.ts";
import { hasNodeTls, NODE_TLS_DENO } from "../internal/runtime.ts";
import { namesServer, startNodeTls } from "./deno_node_tls.ts";
import { checkIdentity } from "./identity.ts";
import type { Dial, Socket, TlsOptions } from "./socket.ts";
import { openWire } from "./wire.ts";

/** The dial for Deno. */
export const denoDial: Dial = async ({ hostname, port, tls, signal, unixSocket }) => {
  if (tls) checkIdentity(tls);
  let conn: Deno.Conn | null;
  if (unixSocket !== undefined) conn = await Deno.connect({ transport: "unix", path: unixSocket });
  else if (!tls || needsNodeTls(hostname, tls)) {
    conn = await Deno.connect({ hostname, port, signal });
  } // Two steps where possible, since Deno.connectTls takes no signal and leaves Nagle's delay on.
  else conn = tls.cert === undefined ? await connectIfAllowed(hostname, port, signal) : null;
  if (!tls) return conn!;
  if (conn === null) {
    const { caCerts, cert, key } = tls;
    return handshake(await Deno.connectTls({ hostname, port, caCerts, cert, key }), signal);
  }
  try {
    return await startOnConn(conn, hostname, tls, signal, "over a unixSocket");
  } catch (error) {
    closeQuietly(conn);
    throw error;
  }
};

/** Deno Deploy's docs prohibit plain connections to port 443, and do not name the error. */
function connectIfAllowed(
  hostname: string,
  port: number,
  signal: AbortSignal,
): Promise<Deno.Conn | null> {
  return Deno.connect({ hostname, port, signal }).catch((error) => {
    const { ConnectionRefused, TimedOut } = Deno.errors;
    if (signal.aborted || error instanceof ConnectionRefused || error instanceof TimedOut) {
      throw error;
    }
    return null;
  });
}

function needsNodeTls(hostname: string, { insecure, caCerts = [] }: TlsOptions): boolean {
  if (insecure === true) return true;
  return caCerts.length > 0 && hasNodeTls() && namesServer(caCerts, tlsName(hostname));
}

/** Starts TLS on a TCP or Unix socket, which is used up. `where` names the case, for a refusal. */
export async function startOnConn(
  conn: Deno.Conn,
  hostname: string,
  tls: TlsOptions,
  signal: AbortSignal,
  where: string,
): Promise<Socket> {
  const feature = !("setNoDelay" in conn)
    ? `wss: ${where}`
    : tls.cert !== undefined
    ? `a client certificate (tls.cert) ${where}`
    : null;
  if (feature !== null || needsNodeTls(hostname, tls)) {
    if (hasNodeTls()) return startNodeTls(openWire(conn), hostname, tls, signal);
    throw new Error(`${tls.insecure ? "tls.insecure" : feature} needs ${NODE_TLS_DENO} or later`);
  }
  const tcp = conn as Deno.TcpConn;
  tcp.setNoDelay(true);
  const options = { hostname: tlsName(hostname), caCerts: tls.caCerts };
  return handshake(await Deno.startTls(tcp, options), signal);
}

async function handshake(conn: Deno.TlsConn, signal: AbortSignal): Promise<Socket> {
  try {
    await untilAborted(signal, () => conn.handshake());
    return conn;
  } catch (error) {
    closeQuietly(conn);
    throw error;
  }
}

function closeQuietly(conn: Deno.Conn): void {
  try {
    conn.close();
  } catch {
    // Already closed, or used up by Deno.startTls.
  }
}
