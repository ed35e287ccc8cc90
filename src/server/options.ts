import { checkOptions, type ConnectionOptions, type Settings } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { bareHostname } from "../internal/address.ts";
import {
  checkFunction,
  checkInteger,
  checkLimit,
  checkNames,
  checkOptionsObject,
  checkPem,
  checkSignal,
  isEncryptedKey,
  typeName,
} from "../internal/check.ts";
import type { WsError } from "../internal/error.ts";
import type { Endpoint } from "../transport/listen/listener.ts";
import type { HttpServer } from "../transport/listen/upgrade_listener.ts";
import { checkOrigins } from "./origins.ts";

/** Options of `serve`. `T` is what `authorize` gives the handler. */
export interface ServeOptions<T = undefined> extends ConnectionOptions {
  /** The port to listen on; 0 picks a free one. Required, unless `server` is given. */
  port?: number;
  /** The address to listen on; "127.0.0.1" by default. "0.0.0.0" and "::" mean all. */
  hostname?: string;
  /** A certificate chain and its private key, as PEM. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array };
  /** Whether several processes share the port; false by default. */
  reusePort?: boolean;
  /** A `node:http` or `node:https` server whose upgrades to take, in place of a port. */
  server?: {
    on(event: "upgrade", listener: () => void): unknown;
    address(): { address: string; port: number } | string | null;
  };
  /** The one path to take from `server`; all by default. */
  path?: string;
  /** Where browsers may come from, beside the request's own host. "*" means anywhere. */
  origins?: string | readonly string[];
  /**
   * Sees each well-formed request for a WebSocket. A falsy result refuses it with 403, and a
   * `Response` with itself. Any other result is the handler's `data`. `answer` is what the 101 will
   * say: add to its `headers`, and set its `protocol` to any that the client offered.
   */
  authorize?: (
    request: Request,
    answer: { readonly headers: Headers; protocol: string },
    peer: { hostname: string; port: number },
  ) =>
    | (T | Response | false | "" | 0 | null | undefined)
    | PromiseLike<T | Response | false | "" | 0 | null | undefined>;
  /**
   * Answers each request that is no WebSocket upgrade, also at `maxConnections`. A body needs a
   * `Content-Length` of at most 64 KiB.
   */
  fetch?: (request: Request) => Response | PromiseLike<Response>;
  /** Past this many clients, with those that are not open yet, others get 503. None by default. */
  maxConnections?: number;
  /** The longest message to take whole, in inflated bytes; 1 MiB by default. */
  maxMessageSize?: number;
  /**
   * Gets what a handler throws, with its connection; also what `authorize` or `fetch` throws, and
   * trouble in accepting. `console.error` by default.
   */
  onError?: (error: unknown, ws?: WsConnection) => unknown;
  /**
   * Hears once of each client that is refused or fails in its handshake, and of each connection
   * that fails. A refusal's error has `response.status`. Off by default.
   */
  onClientError?: (error: WsError, peer: { hostname: string; port: number }) => unknown;
  /** Calls `shutdown()`. */
  signal?: AbortSignal;
}

/** Checked options, with their defaults. */
export interface ServerSettings
  extends
    Pick<ServeOptions<unknown>, "authorize" | "fetch" | "onError" | "onClientError" | "signal"> {
  source: Endpoint | { server: HttpServer; path: string | null };
  origins: ReadonlySet<string>;
  maxConnections: number;
  /** Shared by all of the server's connections. */
  connection: Settings;
}

const OF_A_PORT = ["port", "hostname", "tls", "reusePort", "fetch"] as const;
const OTHERS = ["server", "path", "origins", "maxConnections"];

/** What other servers call our options. */
const OUR_NAMES = new Map(Object.entries({
  verify: "authorize",
  verifyClient: "authorize",
  host: "hostname",
  origin: "origins",
  maxPayload: "maxMessageSize",
  perMessageDeflate: "compression",
  cert: "tls",
  key: "tls",
}));

export function checkServeOptions(options: ServeOptions<unknown>): ServerSettings {
  const { authorize, fetch, onError, onClientError, maxMessageSize = 1024 * 1024 } =
    checkOptionsObject(options);
  const hooks = { authorize, fetch, onError, onClientError };
  const connection = checkOptions({ ...options, maxMessageSize, signal: undefined });
  const names = new Set([...OF_A_PORT, ...OTHERS, ...Object.keys({ ...hooks, ...connection })]);
  checkNames("serve", options, [...names], OUR_NAMES);
  for (const [name, value] of Object.entries(hooks)) {
    if (value !== undefined) checkFunction(name, value);
  }
  return {
    source: options.server === undefined ? checkEndpoint(options) : checkHttpServer(options),
    origins: checkOrigins(options.origins),
    maxConnections: checkLimit("maxConnections", options.maxConnections, Infinity),
    signal: checkSignal(options.signal),
    ...hooks,
    connection,
  };
}

function checkEndpoint(options: ServeOptions<unknown>): Endpoint {
  const { port, hostname = "127.0.0.1", tls, reusePort = false } = options;
  if (port === undefined) throw new TypeError("serve needs a port (0 for any), or a server");
  if (options.path !== undefined) {
    throw new TypeError("path goes with server; on a port, check request.url in authorize");
  }
  if (typeof hostname !== "string" || hostname === "") {
    throw new TypeError('hostname must be an address or a name, such as "0.0.0.0"');
  }
  if (typeof reusePort !== "boolean") throw new TypeError("reusePort must be true or false");
  return {
    hostname: bareHostname({ hostname }),
    port: checkInteger("port", port, 0, 65535),
    tls: tls ? checkTls(tls) : null,
    reusePort,
  };
}

function checkTls(tls: NonNullable<ServeOptions["tls"]>): Endpoint["tls"] {
  checkNames("tls", typeof tls === "object" ? tls : {}, ["cert", "key"]);
  const cert = checkPem("tls.cert", tls.cert, "CERTIFICATE");
  const key = checkPem("tls.key", tls.key, "PRIVATE KEY");
  if (isEncryptedKey(key)) {
    throw new TypeError("tls.key is encrypted: decrypt it first, as `openssl pkey` does");
  }
  return { cert: blocksOf(cert, "CERTIFICATE"), key: blocksOf(key, "PRIVATE KEY") };
}

/** Deno's `node:crypto` takes no other block beside these, and no space around their lines. */
function blocksOf(pem: string, label: string): string {
  const blocks = pem.match(new RegExp(`-----BEGIN [\\w ]*${label}-----[^-]*-----END.*?-----`, "g"));
  return `${blocks?.join("\n") ?? pem}\n`.replace(/\s*\n\s*/g, "\n");
}

function checkHttpServer(options: ServeOptions<unknown>): ServerSettings["source"] {
  const { server, path } = options;
  if (typeof server?.on !== "function" || typeof server.address !== "function") {
    throw new TypeError(
      `server is ${
        typeName(server)
      }, not a server of node:http; in Express, app.listen returns one`,
    );
  }
  const extra = OF_A_PORT.find((name) => options[name] !== undefined && options[name] !== false);
  if (extra !== undefined) {
    throw new TypeError(`${extra} cannot go with server, which listens and answers by itself`);
  }
  if (path !== undefined && (typeof path !== "string" || !/^\/[^?#]*$/.test(path))) {
    throw new TypeError('path must start with "/", and have no query');
  }
  return { server: server as HttpServer, path: path ?? null };
}
