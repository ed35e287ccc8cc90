// An echo, which at "transfer" gives away bytes whose send has not resolved.

import { Room } from "../../../../server.ts";

export async function handle(ws, onMessage) {
  const room = new Room().add(ws);
  for await (const message of ws.messages()) {
    if (message !== "transfer") {
      // The second send waits for the end of the turn.
      ws.send(message);
      ws.send(message);
      onMessage?.(message);
      continue;
    }
    // More than one write takes.
    const bytes = new Uint8Array(4 * 2 ** 20);
    room.send("news");
    ws.send(bytes).catch((error) => console.log(`send: ${error}.`));
    structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  }
}
