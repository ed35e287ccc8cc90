// Runs under the room example's configuration. It sends fromWebSocket's error over the socket.

import { DurableObject } from "cloudflare:workers";
import { fromWebSocket } from "../../../websocket.ts";

export class Chat extends DurableObject {
  fetch() {
    const [theirs, ours] = Object.values(new WebSocketPair());
    this.ctx.acceptWebSocket(ours);
    return new Response(null, { status: 101, webSocket: theirs });
  }

  async webSocketMessage(socket) {
    socket.send(await fromWebSocket(socket).then(() => "accepted", String));
  }
}

export default { fetch: (request, env) => env.CHAT.getByName("one").fetch(request) };
