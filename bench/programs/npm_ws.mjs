// npm ws for Deno, with the two native modules that speed it up.

import "npm:bufferutil@4.2.0";
import "npm:utf-8-validate@6.1.0";

export { WebSocket, WebSocketServer } from "npm:ws@8.23.4";
