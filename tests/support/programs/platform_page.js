// What a page does with the browser's WebSocket.

import { wsMeta } from "../../../mod.ts";
import { fromWebSocket } from "../../../websocket.ts";
import { describeMessages } from "./meta_sink.js";

export async function sink(url) {
  return describeMessages(await fromWebSocket(new WebSocket(url)), wsMeta);
}

/** Returns the code that the server echoes. */
export async function closeWith(url, code) {
  const ws = await fromWebSocket(new WebSocket(url));
  return (await ws.close(code)).code;
}
