/**
 * `acceptUpgrade`, for a WebSocket on the port of a `node:http` server, and the `dial` over
 * `node:net`. Both run in Node 20 or later, Bun and Deno.
 *
 * @module
 */

export { acceptUpgrade } from "./src/open/accept_upgrade.ts";
export { nodeDial } from "./src/transport/node.ts";
