// Goes along a path: the socket, TLS to the proxy, the tunnel, and TLS to the server.

import { HttpError } from "../../handshake/head.ts";
import { authorityOf } from "../../internal/address.ts";
import { messageOf, printable } from "../../internal/error.ts";
import type { Proxy } from "../../proxy/choice.ts";
import { openTunnel } from "../../proxy/tunnel.ts";
import { type Dial, type Socket, throughStreams } from "../../transport/socket.ts";
import type { Wire } from "../../transport/wire.ts";
import type { Opening } from "../opening.ts";
import type { Path } from "./route.ts";
import { startTls } from "./start_tls.ts";
import { describeTlsFailure, lackedDefaultAuthorities, type TlsPeer } from "./tls_advice.ts";

/** Returns a wire to the server, or throws a `connect` error that says which step failed. */
export async function reach(opening: Opening, path: Path): Promise<Wire> {
  /** Those for whom the runtime's authorities are tried in the place of `caCerts`. */
  const byDefaults = new Set<TlsPeer["role"]>();
  while (true) {
    const walk = new Walk(opening, path, byDefaults);
    try {
      opening.throwIfFailed();
      return await walk.toServer();
    } catch (cause) {
      const { context, peer } = walk;
      if (
        peer === null || byDefaults.has(peer.role) || !lackedDefaultAuthorities(cause, peer.tls)
      ) {
        const clause = peer === null ? describe(cause) : describeTlsFailure(cause, peer);
        throw opening.error("connect", context + clause, { cause });
      }
      byDefaults.add(peer.role);
    }
  }
}

function describe(cause: unknown): string {
  const metTls = cause instanceof HttpError && cause.fault === "tls";
  return messageOf(cause) + (metTls ? "; for a TLS proxy, use https: in place of http:" : "");
}

interface Link {
  socket: Socket;
  wire: Wire;
}

/** One try. It keeps what an error must say about the step that it is in. */
class Walk {
  readonly #opening: Opening;
  readonly #path: Path;
  readonly #byDefaults: ReadonlySet<TlsPeer["role"]>;
  /** How an error's clause starts. */
  context = "";
  /** With whom TLS is being started, if that is the step. */
  peer: TlsPeer | null = null;

  constructor(opening: Opening, path: Path, byDefaults: ReadonlySet<TlsPeer["role"]>) {
    this.#opening = opening;
    this.#path = path;
    this.#byDefaults = byDefaults;
  }

  async toServer(): Promise<Wire> {
    const opening = this.#opening, { secure, proxy } = this.#path;
    const link = await (proxy === null ? this.#direct() : this.#tunnel(proxy));
    if (secure === null || this.peer?.role === "server") return link.wire;

    let feature = "with connectTo";
    opening.step = "starting TLS";
    if (proxy !== null) {
      if (link.wire.takeUnread() !== null) throw new Error("it sent data before TLS began");
      feature = proxy.scheme === "https" ? "through an https: proxy" : "through a proxy";
      opening.step = "starting TLS through the proxy";
      this.context = "";
    }
    const tls = this.#meet({ role: "server", ...secure });
    return opening.adopt(await startTls(link, secure.hostname, tls, opening.signal, feature));
  }

  #direct(): Promise<Link> {
    const { address, diverted, unixSocket, secure } = this.#path;
    // A dial takes one name, both to connect to and to verify. With two, TLS is a step of its own.
    const tls = secure?.hostname === address.hostname && this.#meet({ role: "server", ...secure });
    const transport = tls ? "TLS" : unixSocket === undefined ? "TCP" : "Unix";
    this.#opening.step = `opening the ${transport} connection`;
    if (diverted) this.context = `at ${authorityOf(address)}: `;
    if (unixSocket === undefined) return this.#dial({ ...address, tls });
    this.context = `through the Unix socket ${printable(unixSocket)}: `;
    return this.#dial({ ...address, tls, unixSocket });
  }

  async #tunnel(proxy: Proxy): Promise<Link> {
    const { hostname, port } = proxy, { address, proxyTls, proxyHeaders } = this.#path;
    this.#opening.step = `waiting for the proxy ${proxy.label}`;
    this.context = `the proxy ${proxy.label} failed: `;
    const tls = proxy.scheme === "https" && this.#meet({ role: "proxy", hostname, tls: proxyTls });
    const link = await this.#dial({ hostname, port, tls });
    this.peer = null;
    await openTunnel(link.wire, proxy, address, proxyHeaders);
    return link;
  }

  async #dial(target: Omit<Parameters<Dial>[0], "signal">): Promise<Link> {
    const { dial } = this.#path, dialled = await dial({ ...target, signal: this.#opening.signal });
    const socket = throughStreams.get(dialled) ?? dialled;
    return { socket, wire: this.#opening.adopt(socket) };
  }

  /** Notes that TLS with `peer` comes next, and returns the options for it. */
  #meet(peer: TlsPeer): TlsPeer["tls"] {
    this.peer = peer;
    return this.#byDefaults.has(peer.role) ? { ...peer.tls, caCerts: [] } : peer.tls;
  }
}
