import { builtin, hasCloudflareSockets, hasDenoSockets } from "../../internal/runtime.ts";
import { denoDial } from "../../transport/deno.ts";
import { createNodeDial, type NodeModules } from "../../transport/node_dial.ts";
import type { Dial } from "../../transport/socket.ts";

/** The runtime's own sockets. Throws a `TypeError` where the caller must supply them. */
export function defaultDial(): Dial {
  if (hasDenoSockets()) return denoDial;
  if (hasCloudflareSockets()) {
    throw new TypeError(
      "Cannot connect: in a Worker, dial must be workerdDial of @wsmeta/ws/workerd",
    );
  }
  if (builtin("net") === undefined) {
    throw new TypeError(
      "Cannot connect: this runtime needs a dial. Before Node 20.16, pass nodeDial of " +
        "@wsmeta/ws/node; without raw sockets, use fromWebSocket of @wsmeta/ws/websocket",
    );
  }
  const [dns, fs, net, tls] = ["dns", "fs", "net", "tls"].map(builtin);
  return createNodeDial({ dns, fs, net, tls } as NodeModules);
}
