// Streams a WebSocket download into an HTTP response, without buffering:
//   FEED=wss://example.com/file deno serve -N -E=FEED examples/deno_serve.ts

import { connect } from "@wsmeta/ws";

const feed = Deno.env.get("FEED");
if (!feed) {
  console.error("FEED is not set: give it the URL to read, as in FEED=wss://example.com/file");
  Deno.exit(2);
}

export default {
  async fetch(): Promise<Response> {
    try {
      const ws = await connect(feed);
      // A slow client slows the socket, and one that leaves cancels `readable`, which closes it.
      return new Response(ws.readable, { headers: { "content-type": "application/octet-stream" } });
    } catch (error) {
      console.error((error as Error).message);
      return new Response("The feed cannot be reached\n", { status: 502 });
    }
  },
} satisfies Deno.ServeDefaultExport;
