// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { concat } from "@std/bytes";
import { permessageDeflate } from "../../deflate.ts";
import { connect } from "../../mod.ts";
import { frame, hex, Op } from "../support/frames.ts";
import { pair, wrapConn } from "../support/peer.ts";
import { ourServer } from "../support/servers.ts";

async function timed(steps) {
  const start = performance.now();
  await steps();
  return performance.now() - start;
}

async function oneMessage(wire, size, options) {
  using link = await pair(options);
  return await timed(async () => {
    const [{ value }] = await Promise.all([link.ws.messages().next(), link.peer.write(wire)]);
    assertEquals(value.length, size);
  });
}

async function withEcho(steps) {
  await using server = ourServer();
  await using ws = await connect(server.url, { proxy: false });
  return await timed(() => steps(ws));
}

const copies = (count, bytes) => concat(Array(count).fill(bytes));
const many = (count, call) => Promise.all(Array.from({ length: count }, call));

/** Each has a usual count, and times that many. */
const JOBS = {
  "one-byte fragments of a message": [
    200_000,
    (count) =>
      oneMessage(concat([hex("02 00"), copies(count, hex("00 01 61")), hex("80 00")]), count),
  ],
  "BFINAL blocks of a message": [
    5000,
    (count) =>
      oneMessage(frame(Op.BINARY, copies(count, hex("4b 04 00")), { rsv: 4 }), count, {
        compression: permessageDeflate(),
        extensions: "permessage-deflate",
      }),
  ],
  "sends and reads that nobody awaits in turn": [20_000, (count) =>
    withEcho((ws) => {
      const messages = ws.messages();
      return many(count, () => (ws.send("x".repeat(200)), messages.next()));
    })],
  "pings at once": [10_000, (count) => withEcho((ws) => many(count, () => ws.ping()))],
  "bytes of a head, read one at a time": [6000, async (count) => {
    const wrap = (conn) => wrapConn(conn, { read: (buffer) => conn.read(buffer.subarray(0, 1)) });
    return await timed(async () => {
      using _link = await pair({ role: "server", wrap, extensions: "x".repeat(count) });
    });
  }],
};

/** Ten times the input must take about ten times as long; a quadratic path would take a hundred. */
export async function scaling() {
  for (const [name, [count, job]] of Object.entries(JOBS)) {
    const best = async (count) => Math.min(await job(count), await job(count), await job(count));
    const large = await best(10 * count), usual = await best(count);
    console.log(
      `${name}: ${count} take ${usual.toFixed(1)} ms, and ten times that ${
        (large / usual).toFixed(1)
      } times as long`,
    );
    assertLess(large / usual, 25);
  }
}
