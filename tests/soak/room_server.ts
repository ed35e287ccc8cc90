// @ts-nocheck: tests have no types
// The soak's server of one room. It says its port. Each line names a step, and gives its argument.

import { Room, serve } from "../../server.ts";
import { answerLines } from "../support/programs/answer_lines.mjs";
import { liveMemory } from "../support/memory.ts";
import { news, now } from "./news.ts";

const room = new Room({ maxBuffered: 128 * 1024 });
/** How many connections ended in each way, by their path. */
const endings = {};
let sent = 0;

// Keep-alive would drop the stalled members too, and on a slow machine before the room does.
const server = await serve({ port: 0, keepAlive: { interval: 900_000 } }, async (ws) => {
  room.add(ws);
  const how = await ws.closed.then(({ code }) => code, ({ kind }) => kind);
  const ending = `${new URL(ws.url).pathname} ${how}`;
  endings[ending] = (endings[ending] ?? 0) + 1;
});

const STEPS = {
  send(messages) {
    const start = now();
    for (let index = 0; index < messages; index++) room.send(news(sent++));
    return { start, size: room.size };
  },
  state: async () => ({
    live: await liveMemory(),
    resident: Deno.memoryUsage().rss,
    size: room.size,
    open: server.connections.size,
    sent,
    endings,
  }),
};

await answerLines(server.address.port, ([step, argument]) => STEPS[step](argument));
