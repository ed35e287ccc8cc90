// What a client asks for: the URL, the user's headers, and how a redirect changes them.

import { TOKEN } from "../internal/check.ts";
import { excerpt } from "../internal/error.ts";
import { basicAuthorization, credentialsOf } from "../transport/address.ts";
import type { TlsOptions } from "../transport/socket.ts";
import { escapeHighBytes, HttpError } from "./head.ts";

export interface Target {
  /** A ws: or wss: URL without credentials. */
  url: URL;
  headers: Headers;
  tls: TlsOptions;
}

const OURS =
  /^(connection|upgrade|content-length|transfer-encoding|sec-websocket-(key|version|extensions|accept))$/i;
const FOR_ONE_ORIGIN = ["authorization", "proxy-authorization", "cookie", "host"];

/** Errors never repeat a URL or a header's value: either may hold a secret. */
export function createTarget(
  address: string | URL,
  init: HeadersInit = [],
  tls: TlsOptions = {},
): Target {
  const text = String(address);
  if (/[\r\n]/.test(text)) throw new TypeError("Cannot connect: the URL holds a line break");
  if (!URL.canParse(text)) throw new TypeError("Cannot connect: the URL is not valid");
  const url = new URL(text);
  if (!toWebSocketScheme(url)) {
    throw new TypeError(
      "Cannot connect: the URL must start with ws://, wss://, http:// or https://",
    );
  }
  if (url.hash !== "") {
    throw new TypeError("Cannot connect: the URL has a fragment; write a literal # as %23");
  }
  if ((tls.cert === undefined) !== (tls.key === undefined)) {
    throw new TypeError("Cannot connect: tls.cert and tls.key must be given together");
  }
  return withCredentials({ url, headers: checkHeaders(init), tls });
}

/** A URL for messages. The query is left out, since tokens often travel there. */
export function labelOf(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

export function redirect(from: Target, location: string): Target {
  const text = escapeHighBytes(location);
  const url = URL.canParse(text, from.url.href) ? new URL(text, from.url) : null;
  if (url === null || !toWebSocketScheme(url)) {
    throw new HttpError("the server redirected to a Location that is not a WebSocket URL");
  }
  if (from.url.protocol === "wss:" && url.protocol === "ws:") {
    throw new HttpError("the server redirected from wss: to ws:, which is insecure");
  }
  if (url.origin === from.url.origin) return withCredentials({ ...from, url });
  const headers = new Headers(from.headers);
  for (const name of FOR_ONE_ORIGIN) headers.delete(name);
  return withCredentials({ url, headers, tls: { caCerts: from.tls.caCerts } });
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

function checkHeaders(init: HeadersInit): Headers {
  const headers = new Headers();
  const fields = Symbol.iterator in Object(init)
    ? init as Iterable<string[]>
    : Object.entries(init);
  for (const [name, value] of fields) {
    if (typeof name !== "string" || !TOKEN.test(name) || value === undefined) {
      throw new TypeError(
        "Cannot connect: a header has no value, or a name that is not an HTTP token",
      );
    }
    if (OURS.test(name)) {
      throw new TypeError(`Cannot connect: the ${excerpt(name)} header belongs to the handshake`);
    }
    if (/[^\t -~\x80-\xff]/.test(value)) {
      throw new TypeError(
        `Cannot connect: the ${excerpt(name)} header holds a line break, ` +
          "a control character or a character past U+00FF",
      );
    }
    headers.append(name, value);
  }
  return headers;
}
