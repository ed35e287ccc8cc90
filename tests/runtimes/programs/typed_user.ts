// A strict Node project, without the DOM library. It is type-checked, and never run.

import http from "node:http";
import { type Bytes, connect, connectRaw, FrameDecoderStream, wsMeta } from "@wsmeta/ws";
import { permessageDeflate } from "@wsmeta/ws/deflate";
import { acceptUpgrade, nodeDial } from "@wsmeta/ws/node";
import { Room, serve } from "@wsmeta/ws/server";
import { fromWebSocket, WebSocket } from "@wsmeta/ws/websocket";
import "@wsmeta/ws/workerd";

function use(bytes: Bytes): unknown[] {
  return [new Blob([bytes]), new Response(bytes), crypto.subtle.digest("SHA-256", bytes)];
}

await using ws = await connect("wss://example.com", {
  compression: permessageDeflate(),
  dial: nodeDial,
  headers: { api_key: "1" },
  tls: { insecure: true },
});
for await (const chunk of ws.readable) use(chunk), wsMeta(chunk);
for await (const message of ws.messages()) if (typeof message !== "string") use(message);
for await (const { body } of ws.streams()) for await (const chunk of body) use(chunk);
await ws.perform(use);
await ws.send(new Blob([]));

const { readable } = await connectRaw("wss://example.com", ["chat"]);
for await (const chunk of readable) use(chunk);
for await (const chunk of readable.pipeThrough(new FrameDecoderStream())) use(chunk);

http.createServer().on("upgrade", (request, socket, head) => {
  acceptUpgrade(request, socket, head, { verify: (_, answer) => answer.headers.set("a", "b") });
});

await serve({ server: http.createServer(), authorize: () => ({ id: 1 }) }, (ws, { data }) => {
  new Room().add(ws).send(data.id.toFixed());
});

const socket = new WebSocket("wss://example.com", ["chat"]);
socket.onerror = ({ error, message }) => [error.message, message.length];
socket.onclose = ({ code, reason, wasClean }) => [code.toFixed(), reason.length, wasClean];
socket.addEventListener("message", ({ data }) => data, { once: true });
socket.addEventListener("other", { handleEvent() {} });
// @ts-expect-error A close event has no data.
socket.addEventListener("close", ({ data }) => data);
// @ts-expect-error It takes a socket.
await fromWebSocket("wss://example.com");

// @ts-expect-error Were a declaration missing, its types would be `any`, and this would pass.
await connect("wss://example.com", { headers: 5 });
// @ts-expect-error Likewise.
await ws.perform((chunk: string) => chunk);
