import { checkOptions, type ConnectionOptions, type Settings } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import {
  checkInteger,
  checkLimit,
  checkOptionsObject,
  checkSignal,
  typeName,
} from "../internal/check.ts";
import { excerpt } from "../internal/error.ts";
import type { Address, Endpoint } from "../transport/listen/listener.ts";
import type { HttpServer } from "../transport/listen/upgrade_listener.ts";
import { Origins } from "./origins.ts";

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
  /** Answers a GET or HEAD that is no upgrade, which otherwise gets 426. */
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
  /** Calls `shutdown()`. */
  signal?: AbortSignal;
}

/** Checked options, with their defaults. */
export interface ServerSettings
  extends Pick<ServeOptions<unknown>, "authorize" | "fetch" | "onError" | "signal"> {
  source: Endpoint | { server: HttpServer; path: string | null };
  origins: Origins;
  maxConnections: number;
  /** Shared by all of the server's connections. */
  connection: Settings;
  /** Hears of the handshakes that fail, which `onError` does not. The command line logs them. */
  onRefused?(error: unknown, peer: Address): void;
}

const OF_A_PORT = ["port", "hostname", "tls", "reusePort", "fetch"] as const;
const OTHERS = ["server", "path", "origins", "authorize", "maxConnections", "onError"];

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
  const { authorize, fetch, onError, maxMessageSize = 1024 * 1024 } = checkOptionsObject(options);
  const connection = checkOptions({ ...options, maxMessageSize, signal: undefined });
  checkNames("serve", options, [...OF_A_PORT, ...OTHERS, ...Object.keys(connection)], OUR_NAMES);
  for (const [name, value] of Object.entries({ authorize, fetch, onError })) {
    if (value !== undefined && typeof value !== "function") {
      throw new TypeError(`${name} is ${typeName(value)}, not a function`);
    }
  }
  return {
    source: options.server === undefined ? checkEndpoint(options) : checkHttpServer(options),
    origins: new Origins(options.origins),
    maxConnections: checkLimit("maxConnections", options.maxConnections, Infinity),
    signal: checkSignal(options.signal),
    authorize,
    fetch,
    onError,
    connection,
  };
}

/** A misspelled option would leave a server open that was meant to be guarded. */
export function checkNames(
  owner: string,
  options: object,
  known: readonly string[],
  ourNames?: ReadonlyMap<string, string>,
): void {
  const name = Object.keys(options).find((name) => !known.includes(name));
  if (name === undefined) return;
  const ours = ourNames?.get(name);
  const advice = ours === undefined ? `it takes ${known.join(", ")}` : `use ${ours}`;
  throw new TypeError(`${owner} has no option "${excerpt(name)}": ${advice}`);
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
  if (tls) checkNames("tls", typeof tls === "object" ? tls : {}, ["cert", "key"]);
  return {
    hostname: hostname.replace(/^\[(.*)\]$/, "$1"),
    port: checkInteger("port", port, 0, 65535),
    tls: tls ? { cert: checkPem("cert", tls.cert), key: checkPem("key", tls.key) } : null,
    reusePort,
  };
}

function checkPem(name: "cert" | "key", value: unknown): string {
  const text = value instanceof Uint8Array ? new TextDecoder().decode(value) : value;
  const label = name === "cert" ? "CERTIFICATE" : "PRIVATE KEY";
  if (typeof text !== "string" || !text.includes(`${label}-----`)) {
    throw new TypeError(
      `tls.${name} must be PEM text with a ${label}: a file's content, not its name`,
    );
  }
  if (name === "key" && /ENCRYPTED[ \r\n]/.test(text)) {
    throw new TypeError("tls.key is encrypted: decrypt it first, as `openssl pkey` does");
  }
  return text;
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
