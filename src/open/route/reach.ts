// Goes along a path: the socket, TLS to the proxy, the tunnel, and TLS to the server.

import { HttpError } from "../../handshake/head.ts";
import { authorityOf } from "../../internal/address.ts";
import { messageOf, printable } from "../../internal/error.ts";
import type { Proxy } from "../../proxy/choice.ts";
import { openTunnel } from "../../proxy/tunnel.ts";
import { type Dial, throughStreams } from "../../transport/socket.ts";
import type { Wire } from "../../transport/wire.ts";
import type { Opening } from "../opening.ts";
import type { Path } from "./route.ts";
import { type Link, startTls } from "./start_tls.ts";
import { describeTlsFailure, lackedDefaultAuthorities, type TlsPeer } from "./tls_advice.ts";

/**
 * Returns a wire to the server, or throws a `connect` error that says which step failed. For those
 * in `byDefaults`, the runtime's authorities are tried in the place of `caCerts`.
 */
export async function reach(
  opening: Opening,
  path: Path,
  byDefaults: readonly TlsPeer["role"][] = [],
): Promise<Wire> {
  const { address, diverted, unixSocket, secure, proxy, proxyTls, proxyHeaders } = path;
  /** How an error's clause starts. */
  let context = "";
  /** With whom TLS is being started, if that is the step. */
  let peer = null as TlsPeer | null;

  /** Notes that TLS with `next` comes next, and returns the options for it. */
  function meet(next: TlsPeer): TlsPeer["tls"] {
    peer = next;
    return byDefaults.includes(next.role) ? { ...next.tls, caCerts: [] } : next.tls;
  }

  async function dial(target: Omit<Parameters<Dial>[0], "signal">): Promise<Link> {
    const { dial } = path, dialled = await dial({ ...target, signal: opening.signal });
    const socket = throughStreams.get(dialled) ?? dialled;
    return { socket, wire: opening.adopt(socket) };
  }

  function direct(): Promise<Link> {
    // A dial takes one name, both to connect to and to verify. With two, TLS is a step of its own.
    const tls = secure?.hostname === address.hostname && meet({ role: "server", ...secure });
    const transport = tls ? "TLS" : unixSocket === undefined ? "TCP" : "Unix";
    opening.step = `opening the ${transport} connection`;
    if (diverted) context = `at ${authorityOf(address)}: `;
    if (unixSocket === undefined) return dial({ ...address, tls });
    context = `through the Unix socket ${printable(unixSocket)}: `;
    return dial({ ...address, tls, unixSocket });
  }

  async function tunnel(proxy: Proxy): Promise<Link> {
    const { hostname, port } = proxy;
    opening.step = `waiting for the proxy ${proxy.label}`;
    context = `the proxy ${proxy.label} failed: `;
    const tls = proxy.scheme === "https" && meet({ role: "proxy", hostname, tls: proxyTls });
    const link = await dial({ hostname, port, tls });
    peer = null;
    await openTunnel(link.wire, proxy, address, proxyHeaders);
    return link;
  }

  try {
    opening.throwIfFailed();
    const link = await (proxy === null ? direct() : tunnel(proxy));
    if (secure === null || peer?.role === "server") return link.wire;

    let feature = "with connectTo";
    opening.step = "starting TLS";
    if (proxy !== null) {
      if (link.wire.takeUnread() !== null) throw new Error("it sent data before TLS began");
      feature = proxy.scheme === "https" ? "through an https: proxy" : "through a proxy";
      opening.step = "starting TLS through the proxy";
      context = "";
    }
    const tls = meet({ role: "server", ...secure });
    return opening.adopt(await startTls(link, secure.hostname, tls, opening.signal, feature));
  } catch (cause) {
    if (peer && !byDefaults.includes(peer.role) && lackedDefaultAuthorities(cause, peer.tls)) {
      return reach(opening, path, [...byDefaults, peer.role]);
    }
    const clause = peer === null ? describe(cause) : describeTlsFailure(cause, peer);
    throw opening.error("connect", context + clause, { cause });
  }
}

function describe(cause: unknown): string {
  const metTls = cause instanceof HttpError && cause.fault === "tls";
  return messageOf(cause) + (metTls ? "; for a TLS proxy, use https: in place of http:" : "");
}
