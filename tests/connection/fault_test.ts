// @ts-nocheck: tests have no types
// The sanitizers fail any of these tests that leaves a socket or a timer behind.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { concat } from "@std/bytes";
import { permessageDeflate } from "../../deflate.ts";
import { accept, connect, WsFlag } from "../../mod.ts";
import {
  assertValidSequence,
  closePayload,
  frame,
  Op,
  pattern,
  text,
  utf8,
} from "../support/frames.ts";
import {
  latin1,
  pair,
  Peer,
  resettablePair,
  switching,
  upgradeRequest,
  wrapConn,
} from "../support/peer.ts";
import { seeded } from "../support/random.ts";
import { assertFails, drain, sleep } from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualPair } from "../support/virtual_net.ts";

const { TEXT, BINARY, CONT, OFFSET } = WsFlag;
const EXTENSION = "Sec-WebSocket-Extensions: permessage-deflate\r\n";

/** The frames of a conversation, and for each byte of it the data byte that it delivers, if any. */
function conversation(masked) {
  const parts = [
    [Op.TEXT, utf8("héllo")],
    [Op.BINARY, pattern(3), { fin: false }],
    [Op.PING, utf8("ping")],
    [Op.CONT, pattern(130)],
    // A stored block inflates byte for byte, after five bytes of its own.
    [
      Op.TEXT,
      Uint8Array.of(0, 3, 0, 0xfc, 0xff, ...utf8("zip"), 0),
      { rsv: 4 },
      (i) => i >= 5 && i < 8,
    ],
    [Op.CLOSE, closePayload(1000, "bye")],
  ].map(([opcode, payload, options, isData = () => opcode < Op.CLOSE]) => {
    const wire = frame(opcode, payload, { masked, ...options });
    return {
      wire,
      data: [
        ...Array(wire.length - payload.length),
        ...Array.from(payload, (b, i) => isData(i) ? b : undefined),
      ],
    };
  });
  return { wire: concat(parts.map(({ wire }) => wire)), data: parts.flatMap(({ data }) => data) };
}

const cut = ({ conn }, how) => how === "reset" ? conn.reset() : conn.closeWrite();

for (const role of ["client", "server"]) {
  for (const how of ["clean end", "reset"]) {
    Deno.test(`as ${role}, a ${how} at any byte of the frames gives just the data that arrived`, async () => {
      const { wire, data } = conversation(role === "server");
      for (let size = 0; size < wire.length; size++) {
        using link = await pair({
          role,
          sockets: resettablePair,
          compression: permessageDeflate(),
          extensions: "permessage-deflate",
        });
        const { ws, peer } = link;
        const reading = drain(ws.readable);
        const pending = Promise.allSettled([
          ws.ping(),
          ws.sendStream(new ReadableStream()),
          ws.send("waits"),
          ws.closed,
        ]);
        // With our PING out, the reset meets a read and not a write.
        await peer.frame();
        await peer.write(wire.subarray(0, size));
        cut(peer, how);

        const { items, error } = await reading;
        assertEquals(
          [...concat(items)],
          data.slice(0, size).filter((byte) => byte !== undefined),
          `cut at ${size}`,
        );
        assertEquals([error.kind, error.closeCode], ["closed", 1006]);
        assertMatch(
          error.message,
          how === "reset" ? /lost.*reset/ : /lost.*without a CLOSE/,
        );
        assertEquals((await pending).map(({ reason }) => reason.kind), Array(4).fill("closed"));
      }
    });

    Deno.test(`as ${role}, a ${how} at any byte of the handshake is a named error`, async () => {
      for (let size = 0, whole = 1; size < whole; size++) {
        const [ours, theirs] = await resettablePair(), peer = new Peer(theirs);
        const opening = role === "server"
          ? accept(ours)
          : connect("ws://localhost/", { dial: () => ours, proxy: false });
        const failing = assertFails(
          opening,
          how === "reset" ? "connect" : "handshake",
          /reset|ended before/,
        );
        const head = latin1(
          role === "server" ? upgradeRequest(EXTENSION) : switching(await peer.head()),
        );
        whole = head.length;
        await peer.write(head.subarray(0, size));
        cut(peer, how);
        await failing;
        peer.close();
      }
    });
  }
}

/** One random program. Returns the messages that it was told were queued, and its promises. */
async function play({ ws, peer }, random) {
  const promises = [], accepted = [];
  const body = (id) => utf8(`${id}:`.padEnd([5, 200, 70_000, 300_000][random(4)], "."));
  let unfinished = null;
  const send = (data, options, whole) => {
    const entry = whole && accepted[accepted.push({ data: whole, queued: false }) - 1];
    promises.push(ws.send(data, options).then(() => entry && (entry.queued = true)));
  };
  const actions = [
    [8, (id) => unfinished ? unfinished() : ((data) => send(data, {}, data))(body(id))],
    [3, (id) => {
      if (unfinished) return;
      const data = body(id), byOffset = random(2) === 0;
      send(
        data.subarray(0, 3),
        byOffset ? { flags: TEXT | OFFSET, fragsize: data.length } : { flags: TEXT | CONT },
      );
      unfinished =
        () => (unfinished = null,
          send(data.subarray(3), { flags: byOffset ? TEXT | OFFSET : TEXT }, data));
    }],
    [3, (id) => {
      if (unfinished) return;
      const data = body(id), entry = accepted[accepted.push({ data, queued: false }) - 1];
      const source = ReadableStream.from(async function* () {
        yield data.subarray(0, 2);
        if (random(2)) await sleep(0);
        yield data.subarray(2);
      }());
      promises.push(
        ws.sendStream(source, { flags: BINARY, length: random(2) ? data.length : undefined }).then(
          () => entry.queued = true,
        ),
      );
    }],
    [3, () => promises.push(ws.ping())],
    [3, () => promises.push(peer.send(Op.PING, "p").catch(() => {}))],
    [3, () => random(2) ? sleep(0) : Promise.resolve()],
    [0.4, () => promises.push(ws.close(4000))],
    [0.2, () => promises.push(ws.readable.cancel())],
    [0.2, () => promises.push(peer.send(Op.CLOSE).catch(() => {}))],
    [0.2, () => ws.abort()],
  ];
  const total = actions.reduce((sum, [weight]) => sum + weight, 0);
  for (let id = 0; id < 25; id++) {
    let pick = random(1e6) / 1e6 * total;
    const result = actions.find(([weight]) => (pick -= weight) < 0)[1](id);
    promises.at(-1)?.catch(() => {});
    if (result instanceof Promise) await result;
  }
  unfinished?.();
  promises.push(ws.close());
  return { accepted, results: await Promise.allSettled(promises) };
}

virtualTest(
  "any interleaving of send, ping, close, abort and cancel leaves valid frames",
  async (clock) => {
    let checked = 0;
    for (let seed = 1; seed <= 150; seed++) {
      const random = seeded(seed * 7919), limit = [997, 50_000, Infinity][seed % 3];
      const wrap = (conn) =>
        wrapConn(conn, { write: (bytes) => conn.write(bytes.subarray(0, limit)) });
      using link = await virtualPair(clock, {
        role: seed % 2 ? "client" : "server",
        wrap,
        closeTimeout: 1000,
      });
      const listening = (async () => {
        const frames = [];
        for (let next; (next = await link.peer.frame());) {
          if (frames.push(next) && next.opcode === Op.CLOSE) {
            await link.peer.send(Op.CLOSE).then(() => link.peer.conn.closeWrite()).catch(() => {});
          }
        }
        return frames;
      })();
      const { accepted, results } = await play(link, random), frames = await listening;

      assertValidSequence(frames);
      for (const { reason } of results.filter(({ status }) => status === "rejected")) {
        assert(reason.kind === "closed" || reason.name === "AbortError", `seed ${seed}: ${reason}`);
      }
      const messages = [""];
      for (const { payload, fin } of frames.filter(({ opcode }) => opcode < Op.CLOSE)) {
        messages[messages.length - 1] += text(payload);
        if (fin) messages.push("");
      }
      messages.pop();
      // What arrived is what was sent, in order; and all of it, if our CLOSE got out.
      const queued = accepted.filter(({ queued }) => queued).map(({ data }) => text(data));
      const closed = frames.at(-1)?.opcode === Op.CLOSE;
      assert(messages.every((message, i) => message === queued[i]), `seed ${seed}: wrong data`);
      if (closed) assertEquals(messages.length, queued.length, `seed ${seed}`);
      checked += messages.length;
    }
    assert(checked > 500, `only ${checked} messages arrived`);
  },
);
