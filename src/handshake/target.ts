// What a client asks for: the URL, the user's headers, and how a redirect changes them.

import { basicAuthorization, credentialsOf } from "../internal/address.ts";
import { VERSION } from "../internal/version.ts";
import { escapeHighBytes, HttpError } from "./head.ts";
import { checkHeaders, type SpelledHeaders } from "./headers.ts";

export interface Target extends SpelledHeaders {
  /** A ws: or wss: URL without credentials. */
  url: URL;
}

const FOR_ONE_ORIGIN = ["authorization", "proxy-authorization", "cookie", "host"];

/** Errors never repeat a URL or a header's value: either may hold a secret. */
export function createTarget(address: string | URL, init?: HeadersInit): Target {
  const text = String(address);
  if (/[\r\n]/.test(text)) throw new TypeError("Cannot connect: the URL holds a line break");
  const url = parseUrl(text);
  if (url === null) throw new TypeError("Cannot connect: the URL is not valid");
  if (!toWebSocketScheme(url)) {
    throw new TypeError(
      "Cannot connect: the URL must start with ws://, wss://, http:// or https://",
    );
  }
  if (url.hash !== "") {
    throw new TypeError("Cannot connect: the URL has a fragment; write a literal # as %23");
  }
  const { headers, spellings } = checkHeaders("headers", init);
  if (!headers.has("user-agent")) headers.set("user-agent", `wsmeta/${VERSION}`);
  else if (headers.get("user-agent") === "") headers.delete("user-agent");
  return withCredentials({ url, headers, spellings });
}

/** `URL.parse`, which Node 20 lacks. */
export function parseUrl(text: string, base?: string): URL | null {
  try {
    return new URL(text, base);
  } catch {
    return null;
  }
}

/** A URL for messages. The query is left out, since tokens often travel there. */
export function labelOf(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

export function redirect(from: Target, location: string): Target {
  const url = parseUrl(escapeHighBytes(location), from.url.href);
  if (url === null || !toWebSocketScheme(url)) {
    throw new HttpError("the server redirected to a Location that is not a WebSocket URL");
  }
  if (from.url.protocol === "wss:" && url.protocol === "ws:") {
    throw new HttpError("the server redirected from wss: to ws:, which is insecure");
  }
  if (url.origin === from.url.origin) return withCredentials({ ...from, url });
  const headers = new Headers(from.headers);
  for (const name of FOR_ONE_ORIGIN) headers.delete(name);
  return withCredentials({ ...from, url, headers });
}

function toWebSocketScheme(url: URL): boolean {
  if (/^https?:$/.test(url.protocol)) url.protocol = url.protocol.replace("http", "ws");
  return url.protocol === "ws:" || url.protocol === "wss:";
}

function withCredentials(target: Target): Target {
  const { url, headers } = target;
  const credentials = credentialsOf(url);
  if (credentials !== null && !headers.has("authorization")) {
    headers.set("authorization", basicAuthorization(credentials));
  }
  url.username = url.password = url.hash = "";
  return target;
}
