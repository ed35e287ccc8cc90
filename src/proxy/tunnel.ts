// Asks a proxy for a tunnel. Failures are plain errors, for the caller to put in context.

import type nodeDns from "node:dns";
import { readInto } from "../handshake/bytes.ts";
import { encodeHead, readResponseHead, type ResponseHead, statusLabel } from "../handshake/head.ts";
import type { SpelledHeaders } from "../handshake/headers.ts";
import { type Address, authorityOf, basicAuthorization, parseIp } from "../internal/address.ts";
import { messageOf } from "../internal/error.ts";
import { encodeLatin1 } from "../internal/latin1.ts";
import { builtin } from "../internal/runtime.ts";
import type { Wire } from "../transport/wire.ts";
import { type Proxy, speaksHttp } from "./choice.ts";

/** `more` goes into CONNECT. SOCKS has no place for it. */
export function openTunnel(
  wire: Wire,
  proxy: Proxy,
  to: Address,
  more: SpelledHeaders,
): Promise<void> {
  return speaksHttp(proxy) ? httpConnect(wire, proxy, to, more) : socks5(wire, proxy, to);
}

/** RFC 9110, section 9.3.6. Used for ws: too (RFC 6455, section 4.1). */
async function httpConnect(
  wire: Wire,
  { credentials }: Proxy,
  to: Address,
  { headers, spellings }: SpelledHeaders,
): Promise<void> {
  const authority = authorityOf(to), fields = new Map([["host", authority]]);
  if (credentials !== null) fields.set("proxy-authorization", basicAuthorization(credentials));
  for (const [name, value] of headers) fields.set(name, value);
  if (fields.get("user-agent") === "") fields.delete("user-agent");
  await wire.writeAll(encodeHead(`CONNECT ${authority} HTTP/1.1`, fields, spellings));
  const head = await readResponseHead(wire);
  if (head.status < 200 || head.status > 299) throw new TunnelRefusal(head);
}

/** A proxy's HTTP answer, where that is no tunnel. */
export class TunnelRefusal extends Error {
  readonly status: number;
  readonly #headers: Headers;

  constructor(head: ResponseHead) {
    super(`it answered CONNECT with ${statusLabel(head)}`);
    this.status = head.status;
    this.#headers = head.headers;
  }

  /** A getter keeps them out of logs: a proxy may repeat what it was sent. */
  get headers(): Headers {
    return this.#headers;
  }
}

const SOCKS_FAILURES = [
  "general failure",
  "not allowed by its rules",
  "network unreachable",
  "host unreachable",
  "connection refused",
  "TTL expired",
  "command not supported",
  "address type not supported",
];

/** RFC 1928, with the passwords of RFC 1929. */
async function socks5(wire: Wire, { scheme, credentials }: Proxy, to: Address): Promise<void> {
  await wire.writeAll(credentials === null ? Uint8Array.of(5, 1, 0) : Uint8Array.of(5, 2, 0, 2));
  const [version, method] = await readExactly(wire, 2);
  if (version !== 5) throw new Error("its answer is not SOCKS5");
  if (method === 2 && credentials !== null) {
    const [user, password] = credentials;
    await wire.writeAll(
      Uint8Array.of(1, ...counted("user", user), ...counted("password", password)),
    );
    if ((await readExactly(wire, 2))[1] !== 0) {
      throw new Error("authentication failed: it refused the credentials");
    }
  } else if (method !== 0) {
    throw new Error(
      `it accepts no authentication method that we offer${credentials ? "" : ": give credentials"}`,
    );
  }

  const { hostname: host, port } = to;
  const ip = parseIp(host) ?? (scheme === "socks5" ? await resolve(host) : null);
  const address = ip === null
    ? [3, ...counted("host name", host)]
    : [ip.length === 4 ? 1 : 4, ...ip];
  await wire.writeAll(Uint8Array.of(5, 1, 0, ...address, port >> 8, port));

  const [replyVersion, reply] = await readExactly(wire, 2);
  if (replyVersion !== 5) throw new Error("its answer is not SOCKS5");
  if (reply !== 0) throw new Error(`it answered "${SOCKS_FAILURES[reply - 1] ?? `code ${reply}`}"`);
  const [, type, first] = await readExactly(wire, 3);
  if (type !== 1 && type !== 3 && type !== 4) {
    throw new Error(`its answer has address type ${type}`);
  }
  await readExactly(wire, (type === 1 ? 3 : type === 4 ? 15 : first) + 2);
}

function counted(what: string, text: string): number[] {
  if (text.length > 255) {
    throw new Error(`the ${what} is longer than the 255 bytes that SOCKS5 allows`);
  }
  return [text.length, ...encodeLatin1(text)];
}

async function readExactly(wire: Wire, size: number): Promise<Uint8Array> {
  const bytes = new Uint8Array(size);
  if (await readInto(wire, bytes)) return bytes;
  throw new Error("it closed the connection before it had answered");
}

/** Asks the system's resolver, which `Deno.resolveDns` does not. Prefers IPv4, as more proxies have it. */
async function resolve(host: string): Promise<number[] | null> {
  const wayOut = "use socks5h:, so that the proxy resolves it";
  const dns = builtin<typeof nodeDns>("dns");
  if (dns === undefined) throw new Error(`this runtime cannot resolve ${host}; ${wayOut}`);
  // Deno refuses the lookup where --allow-net names the host with a port.
  const found = await dns.promises.lookup(host, { all: true }).catch((cause) => {
    throw new Error(`${host} was not resolved here (${messageOf(cause)}); ${wayOut}`, { cause });
  });
  return parseIp((found.find(({ family }) => family === 4) ?? found[0]).address);
}
