// The options that say how to get to a server, and what they mean for each URL. No I/O.

import { checkHeaders, type SpelledHeaders } from "../../handshake/headers.ts";
import type { Target } from "../../handshake/target.ts";
import { type Address, bareHostname, parseIp, portOf } from "../../internal/address.ts";
import { checkFunction, checkInteger, typeName } from "../../internal/check.ts";
import { parseProxy, type Proxy, proxyFromEnvironment } from "../../proxy/choice.ts";
import type { Dial, TlsOptions } from "../../transport/socket.ts";
import type { ConnectOptions } from "../options.ts";
import { defaultDial } from "./default_dial.ts";
import { checkPair, checkTls } from "./tls_options.ts";

/** The way to one URL. */
export interface Path {
  dial: Dial;
  /** Where the socket, or the proxy's tunnel, goes. */
  address: Address;
  /** Whether `connectTo` gave that address. */
  diverted: boolean;
  unixSocket: string | undefined;
  /** The name to send and verify, with the options; null for ws:. */
  secure: { hostname: string; tls: TlsOptions } | null;
  proxy: Proxy | null;
  proxyTls: TlsOptions;
  /** What CONNECT says beside the proxy's own address and credentials. */
  proxyHeaders: SpelledHeaders;
}

export class Route {
  /** What is the same for each URL. */
  readonly #fixed: Pick<Path, "dial" | "unixSocket" | "proxyTls" | "proxyHeaders">;
  readonly #origin: string;
  readonly #connectTo: ConnectOptions["connectTo"];
  readonly #tls: TlsOptions | undefined;
  /** Where undefined, the environment chooses. */
  readonly #proxy: Proxy | null | undefined;
  #leftOrigin = false;

  /** Throws a `TypeError` or a `RangeError` for a wrong option. */
  constructor(options: ConnectOptions, { url, headers }: Target) {
    const { dial = defaultDial(), proxy, unixSocket } = options;
    checkFunction("Cannot connect: dial", dial);
    if (unixSocket !== undefined && (typeof unixSocket !== "string" || unixSocket === "")) {
      throw new TypeError(
        "Cannot connect: unixSocket must be a path, as a string that is not empty",
      );
    }
    this.#origin = url.origin;
    this.#connectTo = checkConnectTo(options.connectTo);

    this.#tls = options.tls;
    checkPair("tls", options.tls);
    if (url.protocol === "wss:") checkTls("tls", options.tls);

    if (unixSocket !== undefined) this.#proxy = null;
    else if (proxy) this.#proxy = parseProxy(proxy, "The proxy option");
    else if (proxy !== undefined) this.#proxy = null;
    const proxyTls = checkTls("proxyTls", options.proxyTls);
    const proxyHeaders = checkHeaders("proxyHeaders", options.proxyHeaders);
    for (const name of ["user-agent", "proxy-authorization"]) {
      const value = headers.get(name), own = proxyHeaders.headers;
      if (value !== null && !own.has(name)) own.set(name, value);
    }
    this.#fixed = { dial, unixSocket, proxyTls, proxyHeaders };
  }

  /** The way to the first URL, and then to that of each redirect in turn. */
  to(url: URL): Path {
    const hostname = bareHostname(url), atOrigin = url.origin === this.#origin;
    if (!atOrigin) this.#leftOrigin = true;
    const connectTo = atOrigin && this.#fixed.unixSocket === undefined
      ? this.#connectTo
      : undefined;
    let tls = url.protocol === "wss:" ? checkTls("tls", this.#tls) : null;
    // The client certificate and `insecure` are for the origin that the caller named.
    if (tls !== null && this.#leftOrigin) tls = { caCerts: tls.caCerts };
    return {
      ...this.#fixed,
      address: { hostname: connectTo?.hostname ?? hostname, port: connectTo?.port ?? portOf(url) },
      diverted: connectTo !== undefined,
      secure: tls && { hostname, tls },
      proxy: this.#proxy === undefined ? proxyFromEnvironment(url) : this.#proxy,
    };
  }
}

function checkConnectTo(value: ConnectOptions["connectTo"]): ConnectOptions["connectTo"] {
  if (value === undefined) return undefined;
  if (typeof value !== "object" || value === null) {
    throw new TypeError(`Cannot connect: connectTo is ${typeName(value)}, not { hostname, port }`);
  }
  const { hostname, port } = value;
  const name = typeof hostname === "string" ? bareHostname({ hostname }) : "";
  const isIp = parseIp(name) !== null;
  if (!isIp && (/[\s/\\?#@:]/.test(name) || !URL.canParse(`ws://${name}`))) {
    throw new TypeError(
      "Cannot connect: connectTo.hostname must be a host name or an IP address, without a port",
    );
  }
  return {
    hostname: isIp ? name : new URL(`ws://${name}`).hostname,
    port: port === undefined ? port : checkInteger("connectTo.port", port, 1, 65535),
  };
}
