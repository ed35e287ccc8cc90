// The jobs of neighbours_test.ts in workerd. Each path has a Durable Object, all in one isolate.

import { connect } from "cloudflare:sockets";
import { DurableObject } from "cloudflare:workers";
import { fromWebSocket } from "../../../../websocket.ts";
import { workerdDial } from "../../../../workerd.ts";
import { countForeignStores } from "./contexts.js";
import { handle } from "./handler.js";

export class Echo extends DurableObject {
  async fetch() {
    const [theirs, ours] = Object.values(new WebSocketPair());
    const onMessage = (message) => message === "abort" && this.ctx.abort();
    handle(await fromWebSocket(ours), onMessage).catch(() => {});
    return new Response(null, { status: 101, webSocket: theirs });
  }
}

export default {
  async fetch(request, env) {
    const { pathname, searchParams } = new URL(request.url), feed = searchParams.get("feed");
    if (feed === null) return env.Echo.getByName(pathname).fetch(request);
    return new Response(await countForeignStores(feed, { dial: workerdDial(connect) }));
  },
};
