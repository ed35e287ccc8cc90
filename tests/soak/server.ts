// The soak's echo server. It says its port, and answers each line with its memory and its counts.

import { accept } from "../../mod.ts";
import { answerLines } from "../support/programs/answer_lines.mjs";
import { liveMemory } from "./memory.ts";

const listener = Deno.listen({ hostname: "127.0.0.1", port: 0, tcpBacklog: 1024 });
const counts = { open: 0, closedCleanly: 0 }, errors = new Set();

async function serve(conn, piped) {
  const ws = await accept(conn);
  counts.open++;
  try {
    if (piped) await ws.readable.pipeTo(ws.writable);
    else for await (const message of ws.messages()) await ws.send(message);
    if ((await ws.closed).code === 1000) counts.closedCleanly++;
  } finally {
    counts.open--;
  }
}

(async () => {
  let accepted = 0;
  for await (const conn of listener) {
    serve(conn, accepted++ % 2 === 0).catch((error) => errors.add(`${error}`));
  }
})();

await answerLines(listener.addr.port, async () => {
  const live = await liveMemory();
  return { live, resident: Deno.memoryUsage().rss, ...counts, errors: [...errors].slice(0, 5) };
});
