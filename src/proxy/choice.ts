// Which proxy serves a URL. The variables are read as libcurl-env(3) describes.

import { parseUrl } from "../handshake/target.ts";
import { bareHostname, credentialsOf, parseIp, portOf } from "../internal/address.ts";
import { grantedVariable } from "../internal/runtime.ts";

export interface Proxy {
  scheme: keyof typeof DEFAULT_PORTS;
  hostname: string;
  port: number;
  credentials: [user: string, password: string] | null;
  /** Safe to show: no credentials. */
  label: string;
  /** The environment variable that chose it, if one did. */
  variable?: string;
}

/** As in curl. */
const DEFAULT_PORTS = { http: 1080, https: 443, socks5: 1080, socks5h: 1080 };

export function speaksHttp({ scheme }: Proxy): boolean {
  return scheme === "http" || scheme === "https";
}

/** Parses `[scheme://][user:password@]host[:port]`. Errors name `source`, never the text. */
export function parseProxy(value: string | URL, source: string): Proxy {
  const text = String(value).trim();
  const [, written = "http", rest] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)$/is.exec(text)!;
  // Such a character ends the host, so a user and part of a password would be dialled, and shown.
  if (/[/?#].*@/s.test(rest)) {
    throw new TypeError(
      `${source} is not a valid URL: in a user or a password, percent-encode / as %2F, ` +
        "? as %3F and # as %23",
    );
  }
  // GNOME's settings write socks:. The proxy resolves names then, which needs no permission here.
  const scheme = written.toLowerCase().replace(/^socks$/, "socks5h") as Proxy["scheme"];
  if (!Object.hasOwn(DEFAULT_PORTS, scheme)) {
    throw new TypeError(
      `${source} has the scheme ${scheme}:, and must be http:, https:, socks:, socks5: or socks5h:`,
    );
  }
  // Parsed under a scheme without a default port, so that a written ":80" is kept.
  const url = parseUrl(`proxy://${rest}`);
  if (url === null || url.hostname === "" || /[\r\n]/.test(rest) || url.search || url.hash) {
    throw new TypeError(`${source} is not a valid URL`);
  }
  // A `URL` has dropped its ":80" already.
  const implied = typeof value === "object" && scheme === "http" ? 80 : DEFAULT_PORTS[scheme];
  const port = Number(url.port || implied);
  const label = `${scheme}://${url.hostname}:${port}`;
  return { scheme, hostname: bareHostname(url), port, credentials: credentialsOf(url), label };
}

export function proxyFromEnvironment(
  url: URL,
  read: (name: string) => string | undefined = grantedVariable,
): Proxy | null {
  // HTTP_PROXY is left out on purpose: under CGI, a request's Proxy header sets it.
  const names = url.protocol === "wss:"
    ? ["wss_proxy", "WSS_PROXY", "https_proxy", "HTTPS_PROXY"]
    : ["ws_proxy", "WS_PROXY", "http_proxy"];
  const name = [...names, "all_proxy", "ALL_PROXY"].find((name) => read(name));
  if (name === undefined || isExempt(url, read("no_proxy") || read("NO_PROXY") || "")) return null;
  return { ...parseProxy(read(name)!, `The variable ${name}`), variable: name };
}

/** How an error ends where it may be due to a proxy that the program never asked for. */
export function proxyAdvice(proxy: Proxy | null): string {
  return proxy?.variable === undefined
    ? ""
    : `; the variable ${proxy.variable} chose the proxy: to go without it, list the host in ` +
      "no_proxy, or pass proxy: false";
}

function isExempt(url: URL, list: string): boolean {
  const host = bareHostname(url).replace(/\.$/, "");
  const address = parseIp(host);
  return list.toLowerCase().split(/[\s,]+/).some((entry) => {
    // An IPv6 address has a port only behind its brackets.
    const [, name = entry, port] = /^([^:]*|\[.*\]):(\d+)$/.exec(entry) ?? [];
    if (port !== undefined && Number(port) !== portOf(url)) return false;
    if (name === "*") return true;
    if (address !== null) return isInNetwork(address, name);
    const domain = name.replace(/^\*?\.|\.$/g, "");
    return domain !== "" && (host === domain || host.endsWith(`.${domain}`));
  });
}

function isInNetwork(address: number[], entry: string): boolean {
  const [, literal, prefix] = /^\[?([^\]/]*)\]?(?:\/(\d+))?$/.exec(entry) ?? [];
  const network = parseIp(literal ?? "");
  const bits = Number(prefix ?? address.length * 8);
  if (network?.length !== address.length || bits > address.length * 8) return false;
  return address.every((byte, i) =>
    (byte ^ network[i]) >> Math.min(8, Math.max(0, 8 * i + 8 - bits)) === 0
  );
}
