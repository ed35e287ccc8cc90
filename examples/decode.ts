// The decoder on a plain socket: deno run -N examples/decode.ts [URL]
// It prints each chunk's metadata, answers PINGs and the CLOSE, and then ends.

import { FrameDecoderStream, FrameEncoderStream, WsFlag, wsMeta } from "@wsmeta/ws";
import { serve } from "@wsmeta/ws/server";

// Without a URL, it talks to this server.
await using own = Deno.args.length > 0 ? null : await serve({ port: 0 }, async (ws) => {
  await ws.send("hello");
  await ws.ping();
  await ws.send(new Uint8Array(100_000));
});

const url = new URL(Deno.args[0] ?? `ws://127.0.0.1:${own!.address.port}/`);
const secure = url.protocol === "wss:";
const address = { hostname: url.hostname, port: Number(url.port || (secure ? 443 : 80)) };
using conn = secure ? await Deno.connectTls(address) : await Deno.connect(address);

const request = new TextEncoder().encode(
  `GET ${url.pathname}${url.search} HTTP/1.1\r\nHost: ${url.host}\r\n` +
    "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n" +
    `Sec-WebSocket-Key: ${
      btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(16))))
    }` +
    "\r\n\r\n",
);
// One write may take only a part.
for (let at = 0; at < request.length;) at += await conn.write(request.subarray(at));

// If the server has hung up, an answer fails, but what it sent before is still worth reading.
const ignore = () => {};
const encoder = new FrameEncoderStream(), answers = encoder.writable.getWriter();
const sent = encoder.readable.pipeTo(conn.writable, { preventClose: true }).catch(ignore);
let closed = false;

const sink = new WritableStream<Uint8Array>({
  async write(data) {
    const { flags, offset, len, bytesleft } = wsMeta(data)!;
    const names = Object.entries(WsFlag).filter(([, bit]) => flags & bit).map(([name]) => name);
    console.log(`${names.join("+")} offset=${offset} len=${len} bytesleft=${bytesleft}`);
    if (flags & WsFlag.PING) await answers.write({ data, flags: WsFlag.PONG }).catch(ignore);
    if (flags & WsFlag.CLOSE) {
      closed = true;
      await answers.write({ data, flags: WsFlag.CLOSE }).catch(ignore);
    }
  },
});

// The decoder skips the server's 101, and ends after the CLOSE.
await conn.readable.pipeThrough(new FrameDecoderStream({ handshake: true })).pipeTo(sink);
await answers.close().catch(ignore);
await sent;
if (!closed) throw new Error("The server hung up without a CLOSE");
