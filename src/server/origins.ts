import type { Fields } from "../handshake/fields.ts";
import { Refusal } from "../handshake/server.ts";
import { parseUrl } from "../handshake/target.ts";
import { excerpt } from "../internal/error.ts";

/**
 * The web pages that may connect. A browser lets any page open a WebSocket to any server, with the
 * user's cookies, and leaves this check to the server (RFC 6455, section 10.2).
 */
export function checkOrigins(option: string | readonly string[] = []): ReadonlySet<string> {
  const entries = typeof option === "string" ? [option] : option;
  if (!Array.isArray(entries)) throw new TypeError('origins must be an array, or "*"');
  return new Set(entries.map(checkEntry));
}

/** Throws a `Refusal`, unless the request may pass. */
export function checkOrigin(headers: Fields, allowed: ReadonlySet<string>): void {
  const origin = allowed.has("*") ? null : headers.get("origin");
  if (origin === null) return;
  const url = parseUrl(origin), host = headers.get("host")!;
  if (allowed.has(url === null ? origin : spell(url))) return;
  // A proxy may have ended TLS, so the page's scheme says which port goes without saying.
  if (url !== null && url.host === parseUrl(`${url.protocol}//${host}`)?.host) return;
  const rule = `the origin ${excerpt(origin)} is not the server's own, ` +
    "nor in the origins option of serve";
  // Behind a proxy, Host may be an inner name, which is for the operator alone to see.
  throw new Refusal(
    `${rule}. The request's Host is ${excerpt(host)}: if a proxy has changed that, make it pass ` +
      "Host on, or name the page's origin in origins",
    new Refusal(rule, 403).response,
  );
}

function checkEntry(entry: unknown, index: number): string {
  // Sandboxed pages and local files say "null".
  if (entry === "*" || entry === "null") return entry;
  const url = typeof entry === "string" && /^[^/]+\/\/[^/?#@*]*\/?$/.test(entry) && parseUrl(entry);
  if (url && !/^wss?:$/.test(url.protocol)) return spell(url);
  throw new TypeError(
    `origins[${index}] must be a page's origin, such as "https://example.com", with no path or wildcard`,
  );
}

/** Unlike `url.origin`, this serves the schemes of extensions and apps too. */
function spell(url: URL): string {
  return `${url.protocol}//${url.host.toLowerCase()}`;
}
