import { Connection } from "../connection/connection.ts";
import { checkOptions, type ConnectionOptions } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { typeName } from "../internal/check.ts";
import { messageOf } from "../internal/error.ts";
import { checkArguments } from "../internal/misuse.ts";
import { Opening } from "../open/opening.ts";
import { explain, PlatformWire } from "./platform_wire.ts";
import type { PlatformSocket } from "./types.ts";

/** A Worker's socket, which passes nothing until it is accepted. */
interface Acceptable {
  accept?(options: { allowHalfOpen: boolean }): void;
}

/**
 * Makes a connection of a platform's WebSocket, for places without raw sockets: that of
 * `Deno.upgradeWebSocket`, a Worker's `WebSocketPair` or `fetch`, or a browser. It resolves once the
 * socket is open. Call it before you next await anything, and no message is missed.
 *
 * Each message is one frame, and what we send is joined into whole messages, up to `maxMessageSize`.
 * The platform cannot be slowed, so more than `maxMessageSize` of unread data is a `limit` error.
 * `ping()` rejects, and there is no keep-alive. A Durable Object's socket must not use hibernation.
 *
 * @example An echo server in `Deno.serve`
 * ```ts
 * import { connect } from "@wsmeta/ws";
 * import { fromWebSocket } from "@wsmeta/ws/websocket";
 * import { assertEquals } from "@std/assert";
 *
 * await using server = Deno.serve({ hostname: "127.0.0.1", port: 0 }, (request) => {
 *   const { socket, response } = Deno.upgradeWebSocket(request);
 *   // Not awaited here: the socket opens only after the response is returned.
 *   fromWebSocket(socket).then((ws) => ws.readable.pipeTo(ws.writable)).catch(console.error);
 *   return response;
 * });
 *
 * await using client = await connect(`ws://127.0.0.1:${server.addr.port}/`);
 * await client.send("hello");
 * assertEquals(await client.nextMessage(), "hello");
 * ```
 */
export async function fromWebSocket(
  socket: PlatformSocket,
  options: Pick<
    ConnectionOptions,
    "signal" | "openTimeout" | "closeTimeout" | "controlFrames" | "maxFrameSize" | "maxMessageSize"
  > = {},
): Promise<WsConnection> {
  const settings = checkArguments(() => {
    checkSocket(socket);
    // The platform has checked the text already.
    return checkOptions({ ...options, keepAlive: false, validateUtf8: false });
  });
  checkArguments(() => accept(socket));
  const wire = new PlatformWire(socket, settings.maxMessageSize);
  const opening = new Opening("Cannot use the socket");
  opening.step = "waiting for it to open; a server's opens only after its response is returned";
  try {
    await opening.run(settings, () => opened(socket, opening));
  } catch (error) {
    wire.close();
    throw error;
  }
  return new Connection(wire, "client", {
    url: socket.url ?? "",
    protocol: socket.protocol ?? "",
    codec: null,
    requestHeaders: new Headers(),
    responseHeaders: new Headers(),
  }, settings);
}

function checkSocket(socket: PlatformSocket): void {
  if (typeof socket?.addEventListener === "function" && typeof socket.send === "function") return;
  // Hono's own object has the platform's as its `raw`.
  const { raw = socket } = Object(socket);
  throw new TypeError(
    typeof raw?.publishText === "function"
      ? "Cannot use the socket: Bun's server socket is no standard WebSocket; use serve from " +
        "@wsmeta/ws/server"
      : `Cannot use the socket: it is ${typeName(socket)}, not a WebSocket; in Hono, pass its raw`,
  );
}

function accept(socket: PlatformSocket & Acceptable): void {
  try {
    // Half open, so that what came before the peer's CLOSE can still be answered.
    if (socket.readyState === 1) socket.accept?.({ allowHalfOpen: true });
  } catch (cause) {
    // Nothing but workerd's message shows that a socket can hibernate.
    if (!/hibernat/i.test(messageOf(cause))) throw cause;
    throw new TypeError(
      "Cannot use the socket: ctx.acceptWebSocket has enabled hibernation, so its messages go to " +
        "webSocketMessage, and no connection would outlive a sleep. Leave out that call",
      { cause },
    );
  }
}

function opened(socket: WebSocket, opening: Opening): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const fail = (why: string, cause?: unknown): void =>
      reject(opening.error("connect", why, { cause }));
    if (socket.readyState > 1) return fail("it is closed already");
    if (socket.readyState === 1) return resolve(null);
    socket.addEventListener("open", resolve);
    socket.addEventListener("error", (event) => fail(...explain(event)));
    socket.addEventListener("close", () => fail("it closed before it opened"));
  });
}
