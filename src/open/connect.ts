import { Connection } from "../connection/connection.ts";
import { checkArguments } from "../internal/misuse.ts";
import { openClient } from "./open_client.ts";
import { checkOptions } from "../connection/options.ts";
import { type ConnectOptions, toConnectOptions } from "./options.ts";
import type { WsConnection } from "../connection/types.ts";

/**
 * Opens a WebSocket. `http:` and `https:` mean `ws:` and `wss:`, and userinfo in the URL becomes
 * Basic authorization. In the place of `options`, a string or an array names the subprotocols.
 *
 * @example
 * ```ts
 * import { connect, WsFlag, wsMeta } from "@wsmeta/ws";
 *
 * await using ws = await connect("wss://example.com/feed");
 * await ws.perform((chunk) => {
 *   const { flags, offset, bytesleft } = wsMeta(chunk)!;
 *   if (flags & WsFlag.BINARY) console.log(offset, chunk.length, bytesleft);
 * });
 * ```
 *
 * @example Subprotocols, as for `new WebSocket`
 * ```ts
 * import { connect } from "@wsmeta/ws";
 *
 * await using ws = await connect("wss://example.com/feed", ["chat.v2", "chat.v1"]);
 * console.log(ws.protocol);
 * ```
 */
export async function connect(
  url: string | URL,
  options: ConnectOptions | string | readonly string[] = {},
): Promise<WsConnection> {
  const checked = checkArguments(() => toConnectOptions(options));
  const settings = checkArguments(() => checkOptions(checked));
  const { wire, agreement } = await openClient(url, checked, settings);
  return new Connection(wire, "client", agreement, settings);
}
