/**
 * Both ways between this module and the standard `WebSocket`: the class itself over `connect`, for
 * the libraries that ask for one, and a connection over a platform's socket.
 *
 * @module
 */

export { fromWebSocket } from "./src/websocket/from_websocket.ts";
export { WebSocket } from "./src/websocket/websocket.ts";
