/**
 * `serve`, a WebSocket server for Deno, Node and Bun, and `Room`, for messages to many.
 *
 * @module
 */

export type { ServeOptions } from "./src/server/options.ts";
export { Room, type RoomOptions } from "./src/server/room.ts";
export { serve, type Server } from "./src/server/serve.ts";
