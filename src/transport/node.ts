import fs from "node:fs";
import net from "node:net";
import tls from "node:tls";
import { denoDial } from "./deno.ts";
import { createNodeDial } from "./node_dial.ts";
import type { Dial } from "./socket.ts";

/**
 * Opens sockets with `node:net` and `node:tls`. `connect` does so by itself in Bun, and from Node
 * 20.16 on: this is for an older Node, and for a dial of your own to build on. In Deno it opens
 * Deno's sockets, since Deno's `node:tls` does not slow a fast sender.
 *
 * @example
 * ```ts
 * import { connect } from "@wsmeta/ws";
 * import { nodeDial } from "@wsmeta/ws/node";
 *
 * const ws = await connect("wss://example.com/feed", { dial: nodeDial });
 * await ws.close();
 * ```
 */
export const nodeDial: Dial = typeof Deno === "undefined"
  ? createNodeDial({ fs, net, tls })
  : denoDial;
