// Runs the sink over a WebSocketPair, or over a fetch upgrade of the URL in `?dial`.

import { wsMeta } from "../../../mod.ts";
import { fromWebSocket } from "../../../websocket.ts";
import { describeMessages } from "./meta_sink.js";

export default {
  async fetch(request, _env, context) {
    const { searchParams } = new URL(request.url), url = searchParams.get("dial");
    if (url !== null) {
      const { webSocket } = await fetch(url, { headers: { upgrade: "websocket" } });
      return new Response(await describeMessages(await fromWebSocket(webSocket), wsMeta));
    }
    const [theirs, ours] = Object.values(new WebSocketPair());
    const ended = describeMessages(await fromWebSocket(ours), wsMeta);
    context.waitUntil(ended.then((how) => console.log(`${searchParams.get("id")}: ${how}`)));
    return new Response(null, { status: 101, webSocket: theirs });
  },
};
