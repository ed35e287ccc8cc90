export interface Address {
  hostname: string;
  port: number;
}

/** A host as sockets take it: an IPv6 literal loses its brackets. */
export function bareHostname({ hostname }: { hostname: string }): string {
  return hostname.replace(/^\[(.*)\]$/, "$1");
}

/** A host as a URL has it: an IPv6 literal is in brackets. */
export function urlHostname(hostname: string): string {
  return hostname.includes(":") ? `[${hostname}]` : hostname;
}

/** A host and a port as a URL has them. */
export function authorityOf({ hostname, port }: Address): string {
  return `${urlHostname(hostname)}:${port}`;
}

/** A host as TLS names it: without the dot that may end a DNS name (RFC 6066, section 3). */
export function tlsName(hostname: string): string {
  return hostname.replace(/\.$/, "");
}

/** The port of a ws:, wss:, http: or https: URL. */
export function portOf(url: URL): number {
  return Number(url.port || (/^(wss|https):/.test(url.protocol) ? 443 : 80));
}

/** The 4 or 16 bytes of an IP literal without brackets, or null for anything else. */
export function parseIp(text: string): number[] | null {
  if (/^\d{1,3}(\.\d{1,3}){3}$/.test(text)) {
    const bytes = text.split(".").map(Number);
    return bytes.every((byte) => byte < 256) ? bytes : null;
  }
  if (!/^[\da-f:.]+$/i.test(text) || !URL.canParse(`ws://[${text}]`)) return null;
  // The URL parser has turned every spelling into hexadecimal groups, with at most one gap.
  const [left, right = []] = bareHostname(new URL(`ws://[${text}]`)).split("::")
    .map((side) => side === "" ? [] : side.split(":").map((group) => parseInt(group, 16)));
  const groups = [...left, ...new Array(8 - left.length - right.length).fill(0), ...right];
  return groups.flatMap((group) => [group >> 8, group & 0xff]);
}

/** A URL's user and password as byte strings, or null if it has neither. */
export function credentialsOf(url: URL): [user: string, password: string] | null {
  if (url.username === "" && url.password === "") return null;
  const decode = (text: string): string =>
    text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  return [decode(url.username), decode(url.password)];
}

/** The value of an authorization header (RFC 7617). */
export function basicAuthorization(credentials: [string, string]): string {
  return `Basic ${btoa(credentials.join(":"))}`;
}
