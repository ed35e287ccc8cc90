import type { IncomingMessage, Server } from "node:http";
import type { Duplex } from "node:stream";
import type { Address } from "../../internal/address.ts";
import { type Acceptor, type Listener, NO_ADDRESS } from "./listener.ts";
import { adoptUpgrade, encodeRequest, isEncrypted } from "./node_socket.ts";

/** A server of `node:http` or `node:https`. Only newer runtimes have the callback. */
export type HttpServer = Server & { shouldUpgradeCallback?(request: IncomingMessage): boolean };

/** For each server, the acceptor of each path. Under null is that of all other paths. */
const routesOf = new WeakMap<HttpServer, Map<string | null, Acceptor>>();

/** Listens to the upgrades of `server`: those to `path`, or with null, all. */
export function listenToUpgrades(
  server: HttpServer,
  path: string | null,
  acceptor: Acceptor,
): Listener {
  const routes = routesOf.get(server) ?? addRoutes(server), key = path && pathOf(path);
  if (routes.has(key)) {
    throw new TypeError(`server is served already, for ${key ?? "all paths"}: give another path`);
  }
  if (routes.size === 0) server.on("upgrade", route);
  routes.set(key, acceptor);
  return {
    // The server may start to listen later.
    get address(): Address {
      const address = server.address();
      if (address === null || typeof address === "string") return NO_ADDRESS;
      return { hostname: address.address, port: address.port };
    },
    close(): void {
      routes.delete(key);
      if (routes.size === 0) server.off("upgrade", route);
    },
  };
}

function addRoutes(server: HttpServer): Map<string | null, Acceptor> {
  // A server with a listener for upgrades gives it all of them, such as curl's offer of h2c.
  const theirs = server.shouldUpgradeCallback;
  if (theirs !== undefined) {
    server.shouldUpgradeCallback = (request) =>
      (wantsWebSocket(request) || !isAlone(server)) && theirs.call(server, request);
  }
  return routesOf.set(server, new Map()).get(server)!;
}

/** Our one listener on an HTTP server. It hands each upgrade to the acceptor of its path. */
function route(this: HttpServer, request: IncomingMessage, socket: Duplex, head: Uint8Array): void {
  const routes = routesOf.get(this)!, path = pathOf(request.url!), secure = isEncrypted(socket);
  const own = routes.get(path) ?? routes.get(null), wanted = wantsWebSocket(request);
  if ((own === undefined || !wanted) && !isAlone(this)) return;
  const event = secure ? "secureConnection" : "connection";
  // Node's server takes its sockets by this listener. That of an older Deno takes none from us.
  const takesSockets = this.listeners(event).some(({ name }) => name === "connectionListener");
  if (!wanted && takesSockets) {
    // There was no callback to ask, so the server reads the request again, as a plain one.
    socket.unshift(head);
    socket.unshift(encodeRequest(request, "upgrade"));
    return void this.emit(event, socket);
  }
  // Nobody else will answer, so any of our acceptors refuses a path that none has.
  const [acceptor] = own === undefined ? routes.values() : [own];
  try {
    acceptor.accepted(adoptUpgrade(request, socket, head), secure, own ? undefined : path);
  } catch (misuse) {
    acceptor.failed(misuse);
  }
}

/** Whether nobody but us will answer an upgrade. */
function isAlone(server: HttpServer): boolean {
  return server.listeners("upgrade").every((listener) => listener === route);
}

function wantsWebSocket({ headers }: IncomingMessage): boolean {
  return /(^|,)\s*websocket\s*(,|$)/i.test(headers.upgrade ?? "");
}

/** A target's path, spelled as in a URL. */
function pathOf(target: string): string {
  const url = target.startsWith("/") ? `http://host${target}` : target;
  return URL.canParse(url) ? new URL(url).pathname : "";
}
