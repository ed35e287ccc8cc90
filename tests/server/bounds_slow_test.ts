// @ts-nocheck: tests have no types
// What a client that never reads can make `serve` hold. docs/promises.md has the sum.

import { assertEquals, assertLess } from "@std/assert";
import { concat } from "@std/bytes";
import { randomBytes } from "node:crypto";
import { constants, deflateRawSync } from "node:zlib";
import { permessageDeflate } from "../../deflate.ts";
import { Room } from "../../server.ts";
import { frame, Op } from "../support/frames.ts";
import { CLIENT_BOUND, KIB, liveMemory, MIB } from "../support/memory.ts";
import { upgradeRequest } from "../support/peer.ts";
import { sleep } from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualPair } from "../support/virtual_net.ts";
import { started } from "./started.ts";

const masked = (opcode, data, options) => frame(opcode, data, { masked: true, ...options });
const copies = (count, bytes) => concat(Array(count).fill(bytes));

const PING = masked(Op.PING, "x".repeat(125));
/** One character past Latin-1 makes a string take two bytes for each. */
const WIDE_TEXT = masked(Op.TEXT, "€".padEnd(MIB - 2, "a"));

function compressed(bytes) {
  const deflated = deflateRawSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH });
  return masked(Op.BINARY, new Uint8Array(deflated.subarray(0, -4)), { rsv: 4 });
}

async function echo(ws) {
  for await (const message of ws.messages()) await ws.send(message);
}

async function open(server) {
  const peer = await server.peer();
  await peer.write(upgradeRequest("Sec-WebSocket-Extensions: permessage-deflate\r\n"));
  await peer.head();
  return peer;
}

/** Ends early, and quietly, if the socket does. */
async function repeat(peer, bytes, times) {
  try {
    for (let count = 0; count < times; count++) await peer.writeAll(bytes);
  } catch { /* dropped */ }
}

/** Each client sends `bytes` so many `times`, or until it is blocked. Returns what each pins. */
async function held(handler, { bytes, times, clients = 2, ...options }) {
  // An error's stack trace would keep its connection alive.
  await using server = await started({ onClientError() {}, ...options }, handler);
  const peers = await Array.fromAsync({ length: clients }, () => open(server));
  const floods = peers.map((peer) => repeat(peer, bytes, times));
  const received = () => [...server.connections].map((ws) => ws.stats.bytesReceived).join();
  for (let last; last !== received();) last = received(), await sleep(300);
  const full = await liveMemory();
  assertEquals([server.connections.size, server.errors], [clients, []]);
  for (const peer of peers) peer.close();
  await Promise.all([server.shutdown({ timeout: 0 }), ...floods]);
  const freed = full - await liveMemory();
  assertLess(0, freed, "the clients' memory was not freed");
  return freed / clients;
}

/** Each is many times what the bound and the kernel's buffers can take together. */
const FLOODS = {
  "empty frames": { bytes: copies(100_000, masked(Op.TEXT, "")), times: 60, clients: 1 },
  "fragments of one byte": {
    bytes: concat([
      masked(Op.BINARY, "", { fin: false }),
      copies(100_000, masked(Op.CONT, "a", { fin: false })),
      masked(Op.CONT, ""),
    ]),
    times: 60,
    clients: 1,
  },
  "the longest text, between PINGs": { bytes: concat([WIDE_TEXT, copies(5000, PING)]), times: 40 },
  "messages that fill half of each read": {
    bytes: concat([masked(Op.BINARY, new Uint8Array(130_000)), copies(900, PING)]),
    times: 200,
  },
  "compressed messages": {
    bytes: concat([compressed(new Uint8Array(MIB)), compressed(randomBytes(MIB))]),
    times: 40,
    compression: permessageDeflate(),
  },
};

const HANDLERS = {
  "an echo of messages": echo,
  "a pipe": (ws) => ws.readable.pipeTo(ws.writable),
  "a handler that never reads": (ws) => ws.closed,
};

for (const [name, flood] of Object.entries(FLOODS)) {
  for (const [whose, handler] of Object.entries(HANDLERS)) {
    Deno.test(`a flood of ${name} into ${whose} stays within the sum`, async () => {
      assertLess(await held(handler, flood), CLIENT_BOUND);
    });
  }
}

Deno.test("a flood of PINGs holds two writes of PONGs and a read buffer", async () => {
  assertLess(await held(echo, { bytes: copies(8000, PING), times: 24, clients: 4 }), 1.5 * MIB);
});

Deno.test("15 bytes that declare a frame of 1 MiB hold no more than an idle client", async () => {
  const bytes = masked(Op.BINARY, "x", { length: MIB });
  assertEquals(bytes.length, 15);
  assertLess(await held(echo, { bytes, times: 1, clients: 200 }), 32 * KIB);
});

Deno.test("a member that sends 36 MB of empty frames and never reads is dropped", async () => {
  const chat = new Room(), block = copies(100_000, masked(Op.TEXT, ""));
  await using server = await started({}, async (ws) => {
    chat.add(ws);
    for await (const message of ws.messages()) chat.send(message);
  });
  const before = await liveMemory(), peer = await open(server), flood = repeat(peer, block, 60);
  let peak = 0;
  while (server.clientErrors.length === 0) {
    peak = Math.max(peak, await liveMemory() - before);
    await sleep(500);
  }
  await flood;
  peer.close();
  assertEquals([server.clientErrors.map(({ error }) => error.kind), chat.size], [["limit"], 0]);
  // They come back as 12 MB of frames, in buffers that are at least half full.
  assertLess(peak, 24e6);
  assertLess(await liveMemory() - before, 2 * MIB);
});

virtualTest("after a reset, the kernel's unread input is kept up to 4 Mi chunks", async (clock) => {
  const net = { sendBuffer: 40e6, receiveBuffer: 40e6 };
  using link = await virtualPair(clock, { role: "server", net });
  const { ws, peer, socket } = link, block = copies(100_000, masked(Op.TEXT, ""));
  const before = await liveMemory();
  await repeat(peer, block, 60);
  peer.conn.reset();
  await clock.idle();
  ws.send("fails").catch(() => {});
  await ws.closed.catch(() => {});
  // The virtual kernel's memory is this process's too.
  const pinned = await liveMemory() - before - socket.unread;
  assertEquals(Math.floor(ws.stats.framesReceived / MIB), 4);
  assertLess(pinned, 128 * MIB);
});
