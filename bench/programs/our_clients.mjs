// wsmeta's clients, with validation on and `wsMeta` called on each chunk.

import { permessageDeflate } from "../../deflate.ts";
import {
  connect,
  connectRaw,
  FrameDecoderStream,
  FrameEncoderStream,
  WsFlag,
  wsMeta,
} from "../../mod.ts";
import { WebSocket } from "../../websocket.ts";
import { respondByEvents, responder } from "./respond.mjs";

/** Calls `respond` at the last chunk of each message. */
const sink = (respond) => (chunk) => {
  const { flags, endOfMessage, offset, len } = wsMeta(chunk);
  if (endOfMessage && flags < WsFlag.CLOSE) respond(offset + len);
};

async function messages(ws, respond, options) {
  for await (const message of ws.messages(options)) respond(message.length, message);
}

const READERS = {
  "messages()": messages,
  "send": messages,
  "shareBuffer": (ws, respond) => messages(ws, respond, { shareBuffer: true }),
  async "nextMessage"(ws, respond) {
    for (let message; (message = await ws.nextMessage()) !== null;) respond(message.length);
  },
  async "streams()"(ws, respond) {
    const write = sink(respond);
    for await (const message of ws.streams()) {
      if (message.type === "text") respond((await message.text()).length);
      else for await (const chunk of message.body) write(chunk);
    }
  },
  "perform": (ws, respond) => ws.perform(sink(respond)),
  "reuseBuffer": (ws, respond) => ws.perform(sink(respond), { reuseBuffer: true }),
  async "for await"(ws, respond) {
    const write = sink(respond);
    for await (const chunk of ws.readable) write(chunk);
  },
  "pipeTo": (ws, respond) => ws.readable.pipeTo(new WritableStream({ write: sink(respond) })),
};

async function decode(job) {
  const { readable, writable } = await connectRaw(job.url, { proxy: false });
  const encoder = new FrameEncoderStream(), writer = encoder.writable.getWriter();
  const write = sink(responder(job, (data) => writer.write(data)));
  await Promise.all([
    encoder.readable.pipeTo(writable),
    readable.pipeThrough(new FrameDecoderStream()).pipeTo(new WritableStream({ write })),
  ]);
}

/** The decoder on a plain socket. It makes a string of each text, as a WebSocket does. */
async function decodeFromSocket(job) {
  const { host, hostname, port } = new URL(job.url);
  const conn = await Deno.connect({ hostname, port: Number(port) });
  conn.setNoDelay(true);
  await conn.write(new TextEncoder().encode(
    `GET / HTTP/1.1\r\nHost: ${host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n` +
      "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n",
  ));
  const encoder = new FrameEncoderStream(), writer = encoder.writable.getWriter();
  const respond = responder(job, (data) => writer.write(data));
  const whole = new TextDecoder(), inParts = new TextDecoder();
  let text = "";
  const write = (chunk) => {
    const { flags, endOfMessage, offset, len } = wsMeta(chunk);
    if (flags & WsFlag.TEXT) {
      if (offset === 0) text = "";
      const isWhole = offset === 0 && endOfMessage;
      text += isWhole ? whole.decode(chunk) : inParts.decode(chunk, { stream: !endOfMessage });
    }
    if (endOfMessage) respond(flags & WsFlag.TEXT ? text.length : offset + len);
  };
  const frames = conn.readable.pipeThrough(new FrameDecoderStream({ handshake: true }));
  await Promise.all([
    encoder.readable.pipeTo(conn.writable),
    frames.pipeTo(new WritableStream({ write })),
  ]);
}

export async function run(job, dial) {
  const { name, url, deflate } = job;
  // The feed would take a PING for a message, and on a slow machine a turn can be long in coming.
  const options = { proxy: false, dial, keepAlive: { interval: 600_000 } };
  if (name === "WebSocket class") return respondByEvents(job, new WebSocket(url, options));
  if (name === "FrameDecoderStream") return decode(job);
  if (name === "Deno.connect") return decodeFromSocket(job);

  // A sender compresses every message, as the peers do. A receiver's count must stay plain.
  const compression = deflate && permessageDeflate(job.job === "send" ? { threshold: 0 } : {});
  const limits = job.job === "hold" ? { maxMessageSize: job.size } : {};
  const ws = await connect(url, { ...options, ...limits, compression });
  await READERS[name](ws, responder(job, (data) => ws.send(data)));
}
