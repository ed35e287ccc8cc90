import type { WsConnection } from "../connection/types.ts";
import { checkDuration, checkFunction, checkNames, checkOptionsObject } from "../internal/check.ts";
import { listen } from "../transport/listen/listen.ts";
import { listenToUpgrades } from "../transport/listen/upgrade_listener.ts";
import { defer, rejectMisuse } from "../internal/promises.ts";
import type { Handler } from "./client.ts";
import { Clients } from "./clients.ts";
import { checkServeOptions, type ServeOptions } from "./options.ts";

/** A running server, from `serve`. Disposal is `shutdown()`. */
export interface Server extends AsyncDisposable {
  /** Where it listens. */
  readonly address: { hostname: string; port: number };
  /** The open connections. */
  readonly connections: ReadonlySet<WsConnection>;
  /** Resolves when a shutdown is through. It never rejects. */
  readonly finished: Promise<void>;
  /**
   * Stops listening, drops unfinished handshakes and aborts each handler's `signal`. Handlers get
   * `drain` ms (0) to return. Each connection is closed with 1001, after its queued sends. After
   * `timeout` ms more (10000), what is left is dropped. A later call can only bring these forward.
   */
  shutdown(options?: { drain?: number; timeout?: number }): Promise<void>;
}

/**
 * Listens, and calls `handler` with each connection. A connection lives as long as its handler: a
 * return closes it with 1000, and a throw with 1011. `data` is what `authorize` returned, and
 * `signal` aborts at shutdown. Nothing that a client does ends the server.
 *
 * A handler that only sends must still read, or a client's PING and CLOSE get stuck behind its
 * messages. So it ends with `await ws.perform(() => {})`.
 *
 * @example
 * ```ts
 * import { connect } from "@wsmeta/ws";
 * import { serve } from "@wsmeta/ws/server";
 * import { assertEquals } from "@std/assert";
 *
 * const users = new Map([["Bearer 123", "Ada"]]);
 * await using server = await serve({
 *   port: 0,
 *   authorize: (request) => users.get(request.headers.get("authorization") ?? ""),
 * }, async (ws, { data: name }) => {
 *   for await (const message of ws.messages()) await ws.send(`${name}: ${message}`);
 * });
 *
 * const headers = { authorization: "Bearer 123" };
 * await using ws = await connect(`ws://127.0.0.1:${server.address.port}`, { headers });
 * await ws.send("hello");
 * assertEquals(await ws.nextMessage(), "Ada: hello");
 * ```
 */
export async function serve<T = undefined>(
  options: ServeOptions<T>,
  handler: (ws: WsConnection, context: { data: T; signal: AbortSignal }) => unknown,
): Promise<Server> {
  const settings = checkServeOptions(options);
  checkFunction("handler", handler);
  const { source, signal } = settings, clients = new Clients(settings, handler as Handler);
  const listener = "server" in source
    ? listenToUpgrades(source.server, source.path, clients)
    : await listen(source, clients);
  const finished = defer();

  function shutdown(options: { drain?: number; timeout?: number } = {}): Promise<void> {
    checkNames("shutdown", checkOptionsObject(options), ["drain", "timeout"]);
    const drain = checkDuration("drain", options.drain, 0, "0 ms or more");
    const timeout = checkDuration("timeout", options.timeout, 10000, "0 ms or more");
    if (!clients.stopping) {
      signal?.removeEventListener("abort", onAbort);
      Promise.all([listener.close(), clients.stop()]).then(() => finished.resolve());
    }
    clients.closeAfter(drain, timeout);
    return finished.promise;
  }

  const onAbort = (): void => void shutdown();
  if (signal?.aborted) onAbort();
  else signal?.addEventListener("abort", onAbort);
  return {
    get address(): Server["address"] {
      return listener.address;
    },
    connections: clients.connections,
    finished: finished.promise,
    shutdown: (options) => rejectMisuse(() => shutdown(options)),
    [Symbol.asyncDispose]: () => clients.stopping ? finished.promise : shutdown(),
  };
}
