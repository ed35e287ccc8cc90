/** A two-way byte channel. A `Deno.Conn` is one; its `read` and `write` are then used directly. */
export interface Socket {
  /** The bytes from the peer. */
  readonly readable: ReadableStream<Uint8Array>;
  /** The bytes to the peer. */
  readonly writable: WritableStream<Uint8Array>;
}

/** Certificates and keys, as PEM text. */
export interface TlsOptions {
  /** Authorities, or a server's self-signed certificate, to trust beside the runtime's own. */
  caCerts?: string[];
  /** A client certificate chain; needs `key`. */
  cert?: string;
  /** The private key of `cert`. */
  key?: string;
  /**
   * Skips verification, as `curl -k` does: anyone on the way can then read and change the traffic.
   * It does not follow a redirect to another origin. Prefer `caCerts`.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed", { tls: { insecure: true } });
   * ```
   */
  insecure?: boolean;
}

/**
 * Opens a socket. One that arrives after `signal` has aborted is closed for you. Where `unixSocket`
 * is set, it is the path to connect to, and `hostname` serves TLS alone.
 */
export type Dial = (
  target: {
    hostname: string;
    port: number;
    tls: false | TlsOptions;
    signal: AbortSignal;
    unixSocket?: string;
  },
) => Promise<Socket>;

/** Starts TLS on a socket, which is used up. */
export type StartTls = (hostname: string, tls: TlsOptions, signal: AbortSignal) => Promise<Socket>;

/** For the sockets on which Node starts TLS itself, which is faster than TLS over a stream. */
export const tlsStarters: WeakMap<Socket, StartTls> = new WeakMap();

/** What to use in the place of a socket whose `read` and `write` would bypass its user's streams. */
export const throughStreams: WeakMap<Socket, Socket> = new WeakMap();

/** Of Deno's connections, only those over TLS have a handshake method. */
export function isDenoTls(socket: unknown): boolean {
  return "handshake" in Object(socket);
}
