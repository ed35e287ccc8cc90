// Sends each line that you type to a room, and prints the room's messages: client.mjs URL...
// When a connection ends, it goes on with the next URL.

import process from "node:process";
import { createInterface } from "node:readline";
import { connect, reconnect } from "@wsmeta/ws";

const urls = process.argv.slice(2), done = new AbortController();
if (urls.length === 0) {
  console.error("Give the room's URL on each server, as in ws://127.0.0.1:8081/lobby");
  process.exit(2);
}
let attempts = 0, current = null;

createInterface({ input: process.stdin }).on("close", () => done.abort()).on("line", (line) => {
  const notSent = () => console.error(`(not sent) ${line}`);
  if (current === null) notSent();
  else current.send(line).catch(notSent);
});

await reconnect(({ signal }) => connect(urls[attempts++ % urls.length], { signal }), async (ws) => {
  current = ws;
  console.error(`(joined ${ws.url})`);
  for await (const message of ws.messages()) console.log(message);
}, {
  signal: done.signal,
  onRetry: ({ error }) => console.error(`(${error?.message ?? "The server closed"})`),
}).catch((error) => {
  if (error === done.signal.reason) return;
  console.error(error.message);
  process.exit(1);
});
