import type { ConnectionOptions } from "../connection/options.ts";
import type { Dial, TlsOptions } from "../transport/socket.ts";

/** Options of `connect` and `connectRaw`. */
export interface ConnectOptions extends ConnectionOptions {
  /** More request headers. Those of the handshake itself are refused. */
  headers?: HeadersInit;
  /** How many redirects to follow; 0 by default. Credentials and cookies do not cross origins. */
  maxRedirects?: number;
  /** Private authorities and a client certificate. */
  tls?: TlsOptions;
  /** An `http:`, `socks5:` or `socks5h:` URL, or false; by default from the environment. */
  proxy?: string | URL | false;
  /** Opens sockets; Deno's own by default. */
  dial?: Dial;
}

/** Options of `accept`. */
export interface AcceptOptions extends ConnectionOptions {
  /** Sees each well-formed request. Returning a `Response` refuses it; so does `false`, with 403. */
  verify?: (request: Request) => unknown;
}
