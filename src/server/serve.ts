import type { WsConnection } from "../connection/types.ts";
import { checkOptionsObject, typeName } from "../internal/check.ts";
import { listen } from "../transport/listen/listen.ts";
import type { Listener } from "../transport/listen/listener.ts";
import { listenToUpgrades } from "../transport/listen/upgrade_listener.ts";
import { defer, rejectMisuse } from "../internal/promises.ts";
import type { Handler } from "./client.ts";
import { Clients } from "./clients.ts";
import {
  checkNames,
  checkServeOptions,
  type ServeOptions,
  type ServerSettings,
} from "./options.ts";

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
  if (typeof handler !== "function") {
    throw new TypeError(`handler is ${typeName(handler)}, not a function`);
  }
  return await startServer(settings, handler as Handler<unknown>);
}

/** `serve`, with options that are checked already. */
export async function startServer(
  settings: ServerSettings,
  handler: Handler<unknown>,
): Promise<Server> {
  const { source, signal } = settings, clients = new Clients(settings, handler);
  const listener = "server" in source
    ? listenToUpgrades(source.server, source.path, clients)
    : await listen(source, clients);
  return control(listener, clients, signal);
}

function control(listener: Listener, clients: Clients, signal: AbortSignal | undefined): Server {
  const finished = defer();
  let listening = true;

  function shutdown(options: { drain?: number; timeout?: number } = {}): Promise<void> {
    checkNames("shutdown", checkOptionsObject(options), ["drain", "timeout"]);
    const drain = checkTime("drain", options.drain, 0);
    const timeout = checkTime("timeout", options.timeout, 10000);
    if (listening) {
      listening = false;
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
    [Symbol.asyncDispose]: () => listening ? shutdown() : finished.promise,
  };
}

function checkTime(name: string, value: number | undefined, fallback: number): number {
  if (value === undefined) return fallback;
  if (typeof value !== "number") throw new TypeError(`${name} must be a number`);
  if (value >= 0) return value;
  throw new RangeError(`${name} is ${value}, and must be 0 ms or more (Infinity for no limit)`);
}
