import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { ignore } from "../../internal/error.ts";
import { DONE } from "../../internal/promises.ts";
import { type Acceptor, type Address, type Listener, NO_ADDRESS } from "./listener.ts";
import { adoptUpgrade, isEncrypted } from "./node_socket.ts";

/** The part of a `node:http` or `node:https` server that `serve` uses. */
export interface HttpServer {
  on(event: "upgrade", listener: (...upgrade: unknown[]) => void): unknown;
  off(event: "upgrade", listener: (...upgrade: unknown[]) => void): unknown;
  listenerCount(event: "upgrade"): number;
  address(): { address: string; port: number } | string | null;
}

const NOT_FOUND = "HTTP/1.1 404 Not Found\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";

/** Our one listener on an HTTP server. It hands each upgrade to the acceptor of its path. */
class Routes {
  /** Under null is the acceptor of all other paths. */
  readonly #acceptors = new Map<string | null, Acceptor>();
  readonly #server: HttpServer;

  constructor(server: HttpServer) {
    this.#server = server;
  }

  add(path: string | null, acceptor: Acceptor): void {
    if (this.#acceptors.has(path)) {
      throw new TypeError(
        `server is served already, for ${path ?? "all paths"}: give another path`,
      );
    }
    if (this.#acceptors.size === 0) this.#server.on("upgrade", this.#route);
    this.#acceptors.set(path, acceptor);
  }

  delete(path: string | null): void {
    this.#acceptors.delete(path);
    if (this.#acceptors.size === 0) this.#server.off("upgrade", this.#route);
  }

  readonly #route = (...upgrade: unknown[]): void => {
    const [request, socket, head] = upgrade as [IncomingMessage, Duplex, Uint8Array];
    const acceptor = this.#acceptors.get(pathOf(request.url!)) ?? this.#acceptors.get(null);
    if (acceptor !== undefined) {
      try {
        acceptor.accepted(adoptUpgrade(request, socket, head), isEncrypted(socket));
      } catch (misuse) {
        acceptor.failed(misuse);
      }
    } else if (this.#server.listenerCount("upgrade") === 1) {
      // Nobody else will answer, and the HTTP server has let go of the socket.
      socket.on("error", ignore).end(NOT_FOUND, () => socket.destroy());
    }
  };
}

const routesOf = new WeakMap<HttpServer, Routes>();

/** A target's path, spelled as in a URL. */
function pathOf(target: string): string {
  const url = target.startsWith("/") ? `http://host${target}` : target;
  return URL.canParse(url) ? new URL(url).pathname : "";
}

/** Listens to the upgrades of `server`: those to `path`, or with null, all. */
export function listenToUpgrades(
  server: HttpServer,
  path: string | null,
  acceptor: Acceptor,
): Listener {
  const routes = routesOf.get(server) ?? new Routes(server), key = path && pathOf(path);
  routesOf.set(server, routes);
  routes.add(key, acceptor);
  return {
    // The server may start to listen later.
    get address(): Address {
      const address = server.address();
      if (address === null || typeof address === "string") return NO_ADDRESS;
      return { hostname: address.address, port: address.port };
    },
    close(): Promise<void> {
      routes.delete(key);
      return DONE;
    },
  };
}
