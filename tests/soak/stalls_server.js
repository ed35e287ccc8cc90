// The server for stalls.ts, in any runtime. It says its ports. Each line names a step, and gives its
// argument. The one argument is the deadlines, as JSON.

import process from "node:process";
import { Room, serve } from "../../server.ts";
import { liveMemory } from "../support/memory.ts";
import { answerLines } from "../support/programs/answer_lines.mjs";
import { news, now } from "./news.ts";

const { idleTimeout, ...deadlines } = JSON.parse(process.argv[2]);
const room = new Room(), filler = new Uint8Array(30_000);
/** For each open connection, when its counts last moved. Its key is the server's name and its port. */
const progress = new Map(), reports = [], errors = [];
let sent = 0;

const HANDLERS = {
  member: (ws) => (room.add(ws), ws.perform(() => {})),
  async reading(ws) {
    for await (const message of ws.messages()) await ws.send(message);
  },
  async sending(ws) {
    while (true) {
      await ws.send(filler);
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
  },
  piping: (ws) => ws.readable.pipeTo(ws.writable),
  /** It gets the members' news. Its own floods go to a chat that they are not in. */
  async room(ws) {
    const chat = new Room().add(ws);
    room.add(ws);
    for await (const message of ws.messages()) chat.send(message);
  },
  idle: (ws) => ws.perform(() => {}),
};

setInterval(() => {
  for (const each of progress.values()) {
    const { bytesReceived, bytesSent } = each.ws.stats;
    if (bytesReceived > each.bytesReceived) each.heardAt = now();
    // Keep-alive's own frames are no progress.
    if (bytesSent > each.bytesSent + 1000) each.sentAt = now();
    Object.assign(each, { bytesReceived, bytesSent });
  }
}, 100);

function start(name, options) {
  return serve({
    ...options,
    port: 0,
    authorize: (_request, _answer, { port }) => `${name} ${port}`,
    onError: (error) => errors.push(`${error}`),
    onClientError({ kind, message }, { port }) {
      const key = `${name} ${port}`, { heardAt, sentAt } = progress.get(key) ?? {};
      progress.delete(key);
      reports.push({ key, kind, message, at: now(), heardAt, sentAt });
    },
  }, (ws, { data: key }) => {
    progress.set(key, { ws, bytesReceived: 0, bytesSent: 0, heardAt: now(), sentAt: now() });
    return HANDLERS[new URL(ws.url).pathname.slice(1)](ws);
  });
}

const plain = await start("plain", deadlines);
const strict = await start("strict", { ...deadlines, idleTimeout });

const STEPS = {
  send(messages) {
    for (let index = 0; index < messages; index++) room.send(news(sent++));
    return reports.length;
  },
  memory: async () => ({ live: await liveMemory(), resident: process.memoryUsage().rss }),
  state: () => ({
    reports: reports.splice(0),
    open: plain.connections.size + strict.connections.size,
    size: room.size,
    sent,
    errors: errors.splice(0),
  }),
};

const ports = { plain: plain.address.port, strict: strict.address.port };
await answerLines(ports, ([step, argument]) => STEPS[step](argument));
