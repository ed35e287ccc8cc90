// Answers each message twice, but for those that ask it to transfer bytes too early.

import { Room } from "../../../../server.ts";

/** `ws` has been given the bytes, behind a room's message, but its send has not resolved. */
async function transferTooEarly(ws, whileWriting) {
  const bytes = new Uint8Array(1000).fill(7), room = new Room().add(ws);
  ws.send("first");
  if (!whileWriting) {
    await ws.flush();
    for (let i = 0; i < 10; i++) await null;
  }
  room.send("news");
  const sent = ws.send(bytes);
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  await sent.then(() => ws.close(), (error) => console.log(`send: ${error}.`));
}

export async function handle(ws, onAnswered) {
  for await (const message of ws.messages()) {
    if (message.startsWith("transfer")) return transferTooEarly(ws, message.endsWith("writing"));
    // The second send waits for the end of the turn.
    ws.send(message);
    ws.send(message);
    onAnswered?.(message);
  }
}
