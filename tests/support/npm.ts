// @ts-nocheck: tests have no types
// The pinned development packages that run inside Deno.

export * as fc from "npm:fast-check@5.0.1";
export { WebSocket as WsClient, WebSocketServer } from "npm:ws@8.23.4";
export { createProxy } from "npm:proxy@4.1.0";
export { createWebSocketStream } from "npm:ws@8.23.4";
