import { checkOptionsObject } from "../internal/check.ts";
import type { ConnectionOptions } from "../connection/options.ts";
import type { Dial, TlsOptions } from "../transport/socket.ts";

/** Options of `connect` and `connectRaw`. */
export interface ConnectOptions extends ConnectionOptions {
  /**
   * More request headers, sent as they are spelled here. Those of the handshake itself are refused.
   * `User-Agent` is `wsmeta/VERSION` by default, and `""` leaves it out.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * const headers = { api_key: "123", "User-Agent": "my-feed/2" };
   * await using ws = await connect("wss://example.com/feed", { headers });
   * ```
   */
  headers?: ConstructorParameters<typeof Headers>[0];
  /** How many redirects to follow; 0 by default. Credentials and cookies do not cross origins. */
  maxRedirects?: number;
  /** Private authorities, a self-signed certificate to trust, and a client certificate. */
  tls?: TlsOptions;
  /**
   * Where to connect in the place of the URL's host and port, as `CURLOPT_CONNECT_TO`. The URL still
   * gives `Host`, the TLS server name and the name to verify. It does not follow a redirect to
   * another origin.
   *
   * @example
   * ```ts
   * import { accept, connect } from "@wsmeta/ws";
   *
   * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
   * const served = listener.accept().then(accept).then((ws) => ws.close());
   *
   * const ws = await connect("ws://feed.test/", { connectTo: listener.addr, proxy: false });
   * await Promise.all([ws.closed, served]);
   * ```
   */
  connectTo?: { hostname: string; port?: number };
  /** An `http:`, `https:`, `socks5:` or `socks5h:` URL, or false; by default from the environment. */
  proxy?: string | URL | false;
  /** As `tls`, for an `https:` proxy. `tls` never applies to a proxy, nor this to the server. */
  proxyTls?: TlsOptions;
  /** Headers for an `http:` or `https:` proxy alone, sent in CONNECT. */
  proxyHeaders?: ConstructorParameters<typeof Headers>[0];
  /**
   * The path of a Unix socket to connect to, as `CURLOPT_UNIX_SOCKET_PATH`. The URL still names the
   * host and the path of the request. No proxy applies.
   *
   * @example
   * ```ts
   * import { accept, connect } from "@wsmeta/ws";
   *
   * const path = `${Deno.env.get("TMPDIR") ?? "/tmp"}/feed.sock`;
   * using listener = Deno.listen({ transport: "unix", path });
   * const served = listener.accept().then(accept).then((ws) => ws.close());
   *
   * const ws = await connect("ws://localhost/feed", { unixSocket: path });
   * await Promise.all([ws.closed, served]);
   * ```
   */
  unixSocket?: string;
  /** Opens sockets; by default those of Deno, Node or Bun. */
  dial?: Dial;
}

/** Options of `accept`. */
export interface AcceptOptions extends ConnectionOptions {
  /**
   * Sees each well-formed request. Returning a `Response` refuses it; so does `false`, with 403.
   * Nothing else does: `undefined`, as from a lookup that found nobody, lets the client in. The
   * `authorize` of `serve` refuses that too.
   *
   * `answer` is what the 101 will say: add to its `headers`, and set its `protocol` to any that the
   * client offered.
   *
   * @example
   * ```ts
   * import { accept, connect } from "@wsmeta/ws";
   * import { assertEquals } from "@std/assert";
   *
   * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
   * const served = listener.accept().then((socket) =>
   *   accept(socket, {
   *     verify(request, answer) {
   *       const token = request.headers.get("sec-websocket-protocol");
   *       if (token !== "token-123") return false;
   *       answer.protocol = token;
   *       answer.headers.append("set-cookie", "seen=1");
   *     },
   *   })
   * );
   *
   * const url = `ws://127.0.0.1:${listener.addr.port}`;
   * const client = await connect(url, { protocols: "token-123", proxy: false });
   * assertEquals(client.response.headers.get("set-cookie"), "seen=1");
   * await Promise.all([client.close(), (await served).closed]);
   * ```
   */
  verify?: (request: Request, answer: { readonly headers: Headers; protocol: string }) => unknown;
}

/** Reads the second argument of `connect`, which may be the subprotocols alone. */
export function toConnectOptions(
  value: ConnectOptions | string | readonly string[],
): ConnectOptions {
  if (typeof value === "string" || Array.isArray(value)) return { protocols: value };
  return checkOptionsObject(value as ConnectOptions);
}
