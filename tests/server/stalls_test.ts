// @ts-nocheck: tests have no types
// How long a client of `serve` can stay without taking part: each kind of handler, with each way to
// stall. The server's own code runs on virtual sockets, with the default deadlines.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { Room } from "../../server.ts";
import { Clients } from "../../src/server/clients.ts";
import { checkServeOptions } from "../../src/server/options.ts";
import { frame, Op } from "../support/frames.ts";
import { Peer, upgradeRequest } from "../support/peer.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualSockets } from "../support/virtual_net.ts";

const KEEP_ALIVE = 60_000, IDLE_TIMEOUT = 45_000, LONG = 600_000;
/** For the socket's buffers to fill, and for a failure's CLOSE. */
const SLACK = 6000;
const NEWS = new Uint8Array(30_000);

const masked = (opcode, data, options) => frame(opcode, data, { masked: true, ...options });
const FLOOD = masked(Op.BINARY, new Uint8Array(100_000));
const HALF_A_FRAME = masked(Op.BINARY, new Uint8Array(1000), { length: 100_000 });

/** `each(ms, step)` repeats a step until the connection is over. */
const HANDLERS = {
  async reads(ws) {
    for await (const _message of ws.messages());
  },
  async echoes(ws) {
    for await (const message of ws.messages()) await ws.send(message);
  },
  sends: (ws, each) => each(1000, () => ws.send(NEWS)),
  pipes: (ws) => ws.readable.pipeTo(ws.writable),
  async "echoes streams"(ws) {
    for await (const { body, length } of ws.streams()) {
      await ws.sendStream(body, { length: length ?? undefined });
    }
  },
  async "is in a room"(ws, each) {
    const room = new Room().add(ws);
    each(1000, () => room.send(NEWS));
    for await (const message of ws.messages()) room.send(message);
  },
  "is idle": (ws) => ws.closed,
};

async function readAll({ conn }) {
  for (const buffer = new Uint8Array(65536); await conn.read(buffer) !== null;);
}

async function flood(peer) {
  for (let count = 0; count < 120; count++) await peer.writeAll(FLOOD);
}

const stopsAfter = (bytes) => (peer) => Promise.all([peer.write(bytes), readAll(peer)]);

/** Clients that give no more sign of life. */
const DEAD = {
  "is silent": readAll,
  "neither reads nor sends": () => {},
  "sends and never reads": flood,
  "stops inside a header": stopsAfter(HALF_A_FRAME.subarray(0, 3)),
  "stops inside a frame": stopsAfter(HALF_A_FRAME),
  "stops between fragments": stopsAfter(masked(Op.TEXT, "a", { fin: false })),
};

/** Clients that do just enough for keep-alive. */
const ALIVE = {
  "sends only PONGs": (peer, each) =>
    Promise.all([readAll(peer), each(20_000, () => peer.send(Op.PONG))]),
  "sends only PONGs, and never reads": (peer, each) => each(20_000, () => peer.send(Op.PONG)),
  "sends a byte a minute": (peer, each) =>
    Promise.all([stopsAfter(HALF_A_FRAME)(peer), each(59_000, () => peer.write("x"))]),
};

/** Resolves with when and how the connection failed, or with null if it is open after ten minutes. */
async function stall(clock, handler, client, options) {
  const [ours, theirs] = virtualSockets(clock), peer = new Peer(theirs, true);
  const sleep = (ms) => new Promise((resolve) => clock.after(ms, resolve));
  const each = async (ms, step) => {
    while (await sleep(ms), !ours.closed) await step();
  };
  const settings = checkServeOptions({ port: 0, onError() {}, ...options });
  const clients = new Clients(settings, (ws) => handler(ws, each)), start = clock.now;
  clients.accepted(ours, false);
  await peer.write(upgradeRequest());
  await peer.head();
  await clock.idle();
  const [ws] = clients.connections;
  Promise.resolve(client(peer, each)).catch(() => {});
  const ending = await Promise.race([
    ws.closed.catch((error) => ({ error, ms: clock.now - start, released: ours.closed })),
    sleep(LONG).then(() => null),
  ]);
  ws.abort();
  peer.close();
  return ending;
}

function assertTimedOut(ending, deadline, message) {
  assert(ending !== null, "the client is still there");
  const { error, ms, released } = ending;
  assertEquals([error.kind, released], ["timeout", true], error.message);
  assertMatch(error.message, message);
  assert(ms >= deadline && ms <= deadline + SLACK, `it was dropped after ${ms} ms`);
}

for (const [state, handler] of Object.entries(HANDLERS)) {
  for (const [way, client] of Object.entries(DEAD)) {
    // These two end in other ways, and have tests of their own.
    if (client === flood && (state === "is idle" || state === "is in a room")) continue;
    virtualTest(
      `keep-alive drops a client that ${way}, where the handler ${state}`,
      async (clock) => {
        assertTimedOut(
          await stall(clock, handler, client),
          KEEP_ALIVE,
          /silent|sends were blocked/,
        );
      },
    );
  }

  for (const [way, client] of Object.entries(ALIVE)) {
    virtualTest(
      `idleTimeout drops a client that ${way}, where the handler ${state}`,
      async (clock) => {
        const ending = await stall(clock, handler, client, { idleTimeout: IDLE_TIMEOUT });
        assertTimedOut(ending, IDLE_TIMEOUT, /idleTimeout/);
      },
    );
  }
}

virtualTest("a handler must read for a client that floods it to be dropped", async (clock) => {
  assertEquals(await stall(clock, HANDLERS["is idle"], flood), null);
  assertTimedOut(await stall(clock, (ws) => ws.perform(() => {}), flood), KEEP_ALIVE, /keep-alive/);
});

virtualTest(
  "a handler that polls slowly does not keep a client that never reads",
  async (clock) => {
    const polls = (ws, each) => {
      ws.send(new Uint8Array(400_000));
      return each(20_000, () => ws.recv(new Uint8Array(10)));
    };
    assertTimedOut(await stall(clock, polls, flood), KEEP_ALIVE, /our sends were blocked/);
  },
);

virtualTest("a room drops a member that never reads, whatever that sends", async (clock) => {
  for (const client of [flood, ALIVE["sends only PONGs, and never reads"]]) {
    const { error } = await stall(clock, HANDLERS["is in a room"], client);
    assertMatch(error.message, /Dropped from a room.* after 5000 ms/);
  }
});

virtualTest("a signal limits the time for a message that comes a byte a second", async (clock) => {
  const trickles = (peer, each) =>
    Promise.all([stopsAfter(HALF_A_FRAME)(peer), each(1000, () => peer.write("x"))]);
  assertEquals(await stall(clock, HANDLERS.reads, trickles, { idleTimeout: IDLE_TIMEOUT }), null);

  function impatient(ws) {
    const controller = new AbortController();
    clock.after(10_000, () => controller.abort());
    return ws.nextMessage({ signal: controller.signal });
  }
  assertTimedOut(await stall(clock, impatient, trickles), 15_000, /did not answer our CLOSE/);
});

virtualTest("a client stays while the handler's own frame holds our PING back", async (clock) => {
  const source = new ReadableStream({ start: (controller) => controller.enqueue(NEWS) });
  const uploads = (ws) => ws.sendStream(source, { length: 2 * NEWS.length });
  assertEquals(await stall(clock, uploads, readAll), null);
});
