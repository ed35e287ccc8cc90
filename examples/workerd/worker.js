// Streams a WebSocket download into an HTTP response, without buffering:
//   FEED=wss://example.com/file deno task example:workerd

import { connect as connectTcp } from "cloudflare:sockets";
import { connect } from "../../mod.ts";
import { workerdDial } from "../../workerd.ts";

export default {
  async fetch(_request, env) {
    if (!env.FEED) {
      return new Response("FEED is not set: give it the URL to read\n", { status: 500 });
    }
    try {
      const ws = await connect(env.FEED, { dial: workerdDial(connectTcp) });
      return new Response(ws.readable, { headers: { "content-type": "application/octet-stream" } });
    } catch (error) {
      console.error(error.message);
      return new Response("The feed cannot be reached\n", { status: 502 });
    }
  },
};
