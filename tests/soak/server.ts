// @ts-nocheck: tests have no types
// The soak's echo server. It says its port, and answers each line with its memory and its counts.

import { serve } from "../../server.ts";
import { answerLines } from "../support/programs/answer_lines.mjs";
import { liveMemory } from "../support/memory.ts";

const errors = new Set();
let accepted = 0, closedCleanly = 0;

const server = await serve({ port: 0, onError: (error) => errors.add(`${error}`) }, async (ws) => {
  if (accepted++ % 2 === 0) await ws.readable.pipeTo(ws.writable);
  else for await (const message of ws.messages()) await ws.send(message);
  if ((await ws.closed).code === 1000) closedCleanly++;
});

await answerLines(server.address.port, async () => ({
  live: await liveMemory(),
  resident: Deno.memoryUsage().rss,
  open: server.connections.size,
  closedCleanly,
  errors: [...errors].slice(0, 5),
}));
