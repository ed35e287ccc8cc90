// A chat with one Durable Object, and so one Room, for each path. room.capnp runs it.

import { DurableObject } from "cloudflare:workers";
import { Room } from "../../server.ts";
import { fromWebSocket } from "../../websocket.ts";

export class Chat extends DurableObject {
  #room = new Room();

  async fetch() {
    const [theirs, ours] = Object.values(new WebSocketPair());
    // Not ctx.acceptWebSocket: hibernation would discard the room and its connections.
    const ws = await fromWebSocket(ours, { maxMessageSize: 64 * 1024 });
    this.#attend(ws).catch((error) => console.error(error.message));
    return new Response(null, { status: 101, webSocket: theirs });
  }

  /** A member leaves the room by itself when its connection ends. */
  async #attend(ws) {
    this.#room.add(ws);
    for await (const message of ws.messages()) this.#room.send(message);
  }
}

export default {
  fetch(request, env) {
    if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
      return new Response("Connect with a WebSocket\n", { status: 426 });
    }
    return env.CHAT.getByName(new URL(request.url).pathname).fetch(request);
  },
};
