// Which proxy serves a URL. The variables are read as libcurl-env(3) describes.

import { bareHostname, credentialsOf, parseIp } from "../transport/address.ts";

export interface Proxy {
  scheme: "http" | "socks5" | "socks5h";
  hostname: string;
  port: number;
  credentials: [user: string, password: string] | null;
  /** Safe to show: no credentials. */
  label: string;
}

/** Parses `[scheme://][user:password@]host[:port]`. Errors name `source`, never the text. */
export function parseProxy(text: string, source: string): Proxy {
  const [, written = "http", rest] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)$/is.exec(text.trim())!;
  // GNOME's settings write socks:. The proxy resolves names then, which needs no permission here.
  const scheme = written.toLowerCase().replace(/^socks$/, "socks5h");
  if (scheme !== "http" && scheme !== "socks5" && scheme !== "socks5h") {
    throw new TypeError(
      `${source} has the scheme ${scheme}:, and must be http:, socks:, socks5: or socks5h:`,
    );
  }
  // Parsed under a scheme without a default port, so that a written ":80" is kept.
  const url = URL.canParse(`proxy://${rest}`) ? new URL(`proxy://${rest}`) : null;
  if (url === null || url.hostname === "" || /[\r\n]/.test(rest) || url.search || url.hash) {
    throw new TypeError(`${source} is not a valid URL`);
  }
  const port = Number(url.port || 1080);
  const label = `${scheme}://${url.hostname}:${port}`;
  return { scheme, hostname: bareHostname(url), port, credentials: credentialsOf(url), label };
}

/** Reads a variable only where that asks the user nothing. */
function grantedVariable(name: string): string | undefined {
  if (typeof Deno === "undefined") {
    return (globalThis as { process?: { env?: Record<string, string | undefined> } }).process?.env
      ?.[name];
  }
  const { state } = Deno.permissions.querySync({ name: "env", variable: name });
  return state === "granted" ? Deno.env.get(name) : undefined;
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
  return parseProxy(read(name)!, `The variable ${name}`);
}

function isExempt(url: URL, list: string): boolean {
  if (list.trim() === "*") return true;
  const host = bareHostname(url).replace(/\.$/, "");
  const address = parseIp(host);
  return list.toLowerCase().split(/[\s,]+/).some((entry) => {
    if (address !== null) return isInNetwork(address, entry);
    const domain = entry.replace(/^\.|\.$/g, "");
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
