// A Worker that relays each WebSocket client to the server at FEED.

import { connect as connectTcp } from "cloudflare:sockets";
import { connect } from "../../mod.ts";
import { fromWebSocket } from "../../websocket.ts";
import { workerdDial } from "../../workerd.ts";

export default {
  async fetch(request, env, context) {
    if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
      return new Response("Connect with a WebSocket\n", { status: 426 });
    }
    // With controlFrames, each side's close code and reason reach the other.
    const options = { controlFrames: true };
    let server;
    try {
      server = await connect(env.FEED, { ...options, dial: workerdDial(connectTcp) });
    } catch (error) {
      console.error(error.message);
      return new Response("The server cannot be reached\n", { status: 502 });
    }
    const [theirs, ours] = Object.values(new WebSocketPair());
    // The default of 64 MiB is too much for a Worker's memory.
    const client = await fromWebSocket(ours, { ...options, maxMessageSize: 8 * 1024 * 1024 });
    const relay = Promise.all([
      client.readable.pipeTo(server.writable),
      server.readable.pipeTo(client.writable),
    ]);
    context.waitUntil(relay.catch((error) => console.error(error.message)));
    return new Response(null, { status: 101, webSocket: theirs });
  },
};
