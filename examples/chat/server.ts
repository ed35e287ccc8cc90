// A chat page and its WebSocket on one port: deno run -N -R examples/chat/server.ts [PORT]

import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { WsConnection } from "@wsmeta/ws";
import { acceptUpgrade } from "@wsmeta/ws/node";

const page = await Deno.readFile(new URL("page.html", import.meta.url));
const clients = new Set<WsConnection>();

function broadcast(text: string): void {
  for (const client of clients) {
    // No send is awaited, so nobody waits for a slow client. One that is far behind is dropped.
    if (client.bufferedAmount > 1024 * 1024) client.abort();
    else client.send(text);
  }
}

/** A browser lets any site open a WebSocket to any other, so the server must check. */
function fromOurPage({ headers }: Request): boolean {
  return [null, `http://${headers.get("host")}`].includes(headers.get("origin"));
}

async function join(...upgrade: Parameters<typeof acceptUpgrade>): Promise<void> {
  await using ws = await acceptUpgrade(...upgrade);
  clients.add(ws);
  try {
    for await (const message of ws.messages()) if (typeof message === "string") broadcast(message);
  } finally {
    clients.delete(ws);
  }
}

const server = createServer((_request, response) => {
  response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(page);
});
server.on("upgrade", (request, socket, head) => {
  join(request, socket, head, { verify: fromOurPage, maxMessageSize: 64 * 1024 })
    .catch((error) => console.error(error.message));
});
server.listen(Number(Deno.args[0] ?? 8080), "127.0.0.1", () => {
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
});
