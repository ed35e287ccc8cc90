// Two conversations with an echo server. Each gives its close code.

import { connect } from "../../../../mod.ts";
import { WebSocket } from "../../../../websocket.ts";

/** The sends gather, and the reader waits for a PONG and a CLOSE while it has messages left. */
export async function talk(url, options) {
  const ws = await connect(url, options);
  for (let i = 0; i < 10; i++) ws.send(`${i}`);
  for await (const message of ws.messages()) {
    if (message === "0" || message === "1") await ws.ping();
    if (message === "5") await ws.close();
  }
  return (await ws.closed).code;
}

export function talkByEvents(url, options) {
  const ws = new WebSocket(url, options);
  ws.onopen = () => ["a", "b", "c"].forEach((message) => ws.send(message));
  ws.onmessage = ({ data }) => data === "c" && ws.close(1000);
  return new Promise((resolve) => ws.onclose = ({ code }) => resolve(code));
}
