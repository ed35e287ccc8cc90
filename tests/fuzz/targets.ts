// @ts-nocheck: tests have no types
// The parsers that we wrote. Each target has seeds, and a `run` that turns bytes, read in pieces,
// into an outcome. It may refuse only with its own kind of error, and the split must not matter.

import { concat } from "@std/bytes";
import { permessageDeflate } from "../../deflate.ts";
import { WsError, wsMeta } from "../../mod.ts";
import { TextGuard } from "../../src/frame/text_guard.ts";
import { FrameDecoder } from "../../src/frame/decoder.ts";
import { ClientHandshake } from "../../src/handshake/client.ts";
import { HttpError, readRequestHead, readResponseHead } from "../../src/handshake/head.ts";
import { readRefusal } from "../../src/handshake/refusal.ts";
import { checkRequest, Refusal, ServerHandshake } from "../../src/handshake/server.ts";
import { checkHeaders } from "../../src/handshake/headers.ts";
import { createTarget, redirect } from "../../src/handshake/target.ts";
import { parseProxy } from "../../src/proxy/choice.ts";
import { openTunnel, TunnelRefusal } from "../../src/proxy/tunnel.ts";
import { openWire } from "../../src/transport/wire.ts";
import { closePayload, frame, hex, Op, pattern } from "../support/frames.ts";
import { latin1, upgradeRequest } from "../support/peer.ts";
import { deflated } from "../support/zlib.ts";

const deflate = permessageDeflate();
const wireOf = (pieces) =>
  openWire({ readable: ReadableStream.from(pieces), writable: new WritableStream() });

/** The outcome of `steps`, or the message of an error that is one of `Classes` exactly. */
async function outcome(Classes, steps) {
  try {
    return await steps();
  } catch (error) {
    if (!Classes.includes(error.constructor) || /\p{Cc}/u.test(error.message)) throw error;
    // How much of a foreign protocol is quoted depends on how much had come.
    return error.message.replace(/: it starts with.*/, "");
  }
}

function frames(role, compressed) {
  const masked = role === "server";
  const plain = [
    frame(Op.TEXT, "κόσμε 😀 ".repeat(9), { masked }),
    frame(Op.BINARY, pattern(130), { masked, fin: false }),
    frame(Op.PING, "ping", { masked }),
    frame(Op.CONT, "", { masked }),
    frame(Op.TEXT, "plain ASCII, long enough for words", { masked }),
    frame(Op.CLOSE, closePayload(1000, "é"), { masked }),
  ];
  const packed = [
    deflated("héllo ".repeat(50)),
    hex("f3 48 cd c9 c9 07 00 00"),
    hex("f2 00 11 00 00"),
  ]
    .map((payload) => frame(Op.TEXT, payload, { masked, rsv: 4 }));
  return {
    seeds: [
      concat(compressed ? [...packed, ...plain] : plain),
      frame(Op.TEXT, "abc", { masked, length: 2 ** 40 }),
    ],
    async run(pieces) {
      const decoder = new FrameDecoder({
        role,
        validateUtf8: true,
        maxFrameSize: 2 ** 50,
        compression: compressed,
      });
      const codec = compressed ? deflate.choose("permessage-deflate") : null;
      const source = new TextGuard(codec?.inflate(decoder) ?? decoder), messages = [[]];
      const end = await outcome([WsError], () => {
        for (const piece of pieces) {
          decoder.feed(piece.slice());
          for (const chunk of chunksOf(source)) {
            const { len, flags, endOfMessage } = wsMeta(chunk);
            if (len !== chunk.length) throw new Error("len is wrong");
            messages.at(-1).push(chunk);
            if (endOfMessage) messages.push(flags & ~4, []);
          }
        }
        return decoder.position();
      });
      codec?.close();
      // The offset of bad inflated text, and how much of its message came, depend on the split.
      if (compressed) {
        return [messages.slice(0, -1).map((m) => m.length ? concat(m) : m), /^Cannot/.test(end)];
      }
      return [messages.map((m) => m.length ? concat(m) : m), end];
    },
  };
}

const OFFERS =
  'x; a="b", permessage-deflate; server_max_window_bits=10; client_max_window_bits; server_no_context_takeover';

const tunnel = (proxy, seeds) => ({
  seeds: seeds.map(latin1),
  run: (pieces) =>
    outcome(
      [Error, HttpError, TunnelRefusal],
      () =>
        openTunnel(
          wireOf(pieces),
          parseProxy(proxy, ""),
          { hostname: "localhost", port: 80 },
          checkHeaders("proxyHeaders"),
        ),
    ),
});

export const TARGETS = {
  "frames to a client": frames("client", false),
  "frames to a server": frames("server", false),
  "compressed frames": frames("client", true),

  "response heads": {
    seeds: [
      "HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: a,\r\n Upgrade\r\nSec-WebSocket-Accept: x\r\n\r\n",
      "HTTP/1.1 401 No\r\nTransfer-Encoding: chunked\r\nSet-Cookie: a\r\n\r\n3;x\r\nabc\r\n0\r\n\r\n",
      "HTTP/1.0 302 Found\nLocation: http://u:p@[::1]:1/a?b#c\nContent-Length: 2\n\nab",
    ].map(latin1),
    run: (pieces) =>
      outcome([HttpError], async () => {
        const wire = wireOf(pieces),
          head = await readResponseHead(wire),
          target = createTarget("ws://localhost");
        if (head.status === 101) {
          return new ClientHandshake(target, ["chat"], deflate).confirm(head.headers);
        }
        const next = head.headers.has("location") && redirect(target, head.headers.get("location"));
        return [
          head.status,
          [...head.headers],
          next.url?.href,
          await (await readRefusal(wire, head))?.bytes(),
        ];
      }),
  },

  "request heads": {
    seeds: [
      upgradeRequest(`Sec-WebSocket-Protocol: a, chat\r\nSec-WebSocket-Extensions: ${OFFERS}\r\n`),
    ].map(latin1),
    run: (pieces) =>
      outcome([HttpError, Refusal], async () => {
        const head = await readRequestHead(wireOf(pieces)), url = checkRequest(head, false);
        const { requestHeaders: headers, responseHeaders } = new ServerHandshake(
          url,
          head.headers,
          ["chat"],
          deflate,
        );
        return [new Request(url.replace("ws", "http"), { headers }).url, [
          ...responseHeaders,
        ]];
      }),
  },

  "extension offers": {
    seeds: [OFFERS, "permessage-deflate; client_no_context_takeover; client_max_window_bits=8"].map(
      latin1,
    ),
    async run(pieces) {
      const header = String.fromCharCode(...concat(pieces));
      const answer = await outcome(
        [SyntaxError],
        () => ({ agreed: deflate.choose(header)?.agreed }),
      );
      // Whatever we answer as a server, we must accept as a client.
      if (answer.agreed) deflate.confirm(answer.agreed);
      return [answer, await outcome([SyntaxError], () => deflate.confirm(header).agreed)];
    },
  },

  "CONNECT replies": tunnel("http://localhost", [
    "HTTP/1.1 200 OK\r\nVia: a\r\n\r\n",
    "HTTP/1.1 407 No\r\n\r\n",
  ]),
  "SOCKS5 replies": tunnel("socks5h://u:p@localhost", [
    "\x05\x02\x01\x00\x05\x00\x00\x03\x02ab\x00\x01",
    `\x05\x00\x05\x00\x00\x04${"\x00".repeat(18)}`,
  ]),
};

function* chunksOf(source) {
  for (let batch; (batch = source.next()) !== null;) while (batch.length > 0) yield batch.take();
}
