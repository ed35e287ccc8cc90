// What a client asks for: the URL, the user's headers, and how a redirect changes them.

import { TOKEN, typeName } from "../internal/check.ts";
import { excerpt } from "../internal/error.ts";
import { VERSION } from "../internal/version.ts";
import { decodeLatin1 } from "../internal/latin1.ts";
import { basicAuthorization, credentialsOf } from "../transport/address.ts";
import type { TlsOptions } from "../transport/socket.ts";
import { escapeHighBytes, HANDSHAKE_HEADER, HttpError, NOT_IN_A_VALUE } from "./head.ts";

export interface Target {
  /** A ws: or wss: URL without credentials. */
  url: URL;
  headers: Headers;
  /** How the caller wrote each of its names, which `Headers` has lowered. */
  spellings: Map<string, string>;
  tls: TlsOptions;
}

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
  return withCredentials({ url, ...checkHeaders(init), tls: checkTls(tls) });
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
  return withCredentials({ ...from, url, headers, tls: { caCerts: from.tls.caCerts } });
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

function checkTls(tls: TlsOptions): TlsOptions {
  if (typeof tls !== "object" || tls === null) {
    throw new TypeError(`Cannot connect: tls is ${typeName(tls)}, not an object`);
  }
  const { caCerts, cert, key, insecure } = tls, checked = { ...tls };
  if (insecure !== undefined && typeof insecure !== "boolean") {
    throw new TypeError(`Cannot connect: tls.insecure is ${typeName(insecure)}, not a boolean`);
  }
  if ((cert === undefined) !== (key === undefined)) {
    throw new TypeError("Cannot connect: tls.cert and tls.key must be given together");
  }
  if (cert !== undefined) {
    checked.cert = checkPem("tls.cert", cert);
    checked.key = checkPem("tls.key", key);
  }
  if (caCerts !== undefined) {
    if (!Array.isArray(caCerts)) {
      throw new TypeError(`Cannot connect: tls.caCerts is ${typeName(caCerts)}, not an array`);
    }
    checked.caCerts = caCerts.map((pem, index) => checkPem(`tls.caCerts[${index}]`, pem));
  }
  return checked;
}

/** Node's programs often pass a file's bytes. */
function checkPem(name: string, value: unknown): string {
  const text = value instanceof Uint8Array ? decodeLatin1(value) : value;
  if (typeof text === "string" && (text === "" || text.includes("-----BEGIN "))) return text;
  throw new TypeError(
    `Cannot connect: ${name} is not PEM text; give a file's content, not its path`,
  );
}

function checkHeaders(init: HeadersInit): Pick<Target, "headers" | "spellings"> {
  if (typeof init !== "object" || init === null) {
    throw new TypeError(`Cannot connect: headers is ${typeName(init)}, not an object or a list`);
  }
  const headers = new Headers(), spellings = new Map<string, string>();
  const fields = Symbol.iterator in Object(init)
    ? init as Iterable<string[]>
    : Object.entries(init);
  for (const [name, value] of fields) {
    if (typeof name !== "string" || !TOKEN.test(name) || value === undefined) {
      throw new TypeError(
        "Cannot connect: a header has no value, or a name that is not an HTTP token",
      );
    }
    if (HANDSHAKE_HEADER.test(name)) {
      throw new TypeError(`Cannot connect: the ${excerpt(name)} header belongs to the handshake`);
    }
    if (NOT_IN_A_VALUE.test(value)) {
      throw new TypeError(
        `Cannot connect: the ${excerpt(name)} header holds a line break, ` +
          "a control character or a character past U+00FF",
      );
    }
    headers.append(name, value);
    // A `Headers` has lost the caller's spelling, so its names get the usual one.
    if (!(init instanceof Headers)) spellings.set(name.toLowerCase(), name);
  }
  if (!headers.has("user-agent")) headers.set("user-agent", `wsmeta/${VERSION}`);
  else if (headers.get("user-agent") === "") headers.delete("user-agent");
  return { headers, spellings };
}
