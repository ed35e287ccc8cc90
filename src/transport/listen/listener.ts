import type { Address } from "../../internal/address.ts";
import { messageOf } from "../../internal/error.ts";
import type { Socket } from "../socket.ts";

/** Where to listen. */
export interface Endpoint extends Address {
  tls: { cert: string; key: string } | null;
  reusePort: boolean;
}

/** Takes what a listener finds. Neither method throws. */
export interface Acceptor {
  /**
   * A new client. If it is `secure`, its TLS handshake runs as part of the first read or write. One
   * with a `strayPath` has asked a shared server for a path that nobody serves.
   */
  accepted(socket: Socket, secure: boolean, strayPath?: string): void;
  /** Accepting failed, and the listener goes on. */
  failed(error: unknown): void;
}

export interface Listener {
  readonly address: Address;
  /** Stops at once. Resolves when all that it holds is released, which may include its sockets. */
  close(): void | Promise<void>;
}

/** Stands for the address of a Unix socket, or of a socket that has been reset. */
export const NO_ADDRESS: Address = Object.freeze({ hostname: "", port: 0 });

export function isOutOfDescriptors(error: unknown): boolean {
  return /too many open files|\bE[MN]FILE\b/i.test(messageOf(error));
}
