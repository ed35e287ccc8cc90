// @ts-nocheck: tests have no types
import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { permessageDeflate } from "../../deflate.ts";
import {
  assertValidSequence,
  closePayload,
  frame,
  Op,
  parseFrames,
  text,
} from "../support/frames.ts";
import { wrapConn } from "../support/peer.ts";
import { drain } from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualPair } from "../support/virtual_net.ts";
import { inflated } from "../support/zlib.ts";
import cases from "./cases.ts";

/** The sizes of our reads, given those of the frames. TCP alone would not keep them apart. */
const DELIVERIES = {
  "whole": (sizes) => [sizes.reduce((a, b) => a + b)],
  "per frame": (sizes) => sizes,
  "per byte": (sizes) => sizes.flatMap((size) => Array(size).fill(1)),
};

/** After one read for the handshake, no read passes the end of one of `sizes`. */
function rationed(conn, sizes) {
  let index = -1;
  return wrapConn(conn, {
    async read(buffer) {
      const size = await conn.read(buffer.subarray(0, sizes[index]));
      if (index === -1 || (sizes[index] -= size) === 0) index++;
      return size;
    },
  });
}

/** Reads echoed messages, holding us to the window and the takeover that were agreed. */
function readMessages(frames, role, extensions) {
  const windowBits = Number(
    new RegExp(`${role}_max_window_bits=(\\d+)`).exec(extensions)?.[1] ?? 15,
  );
  const takeover = !extensions.includes(`${role}_no_context_takeover`);
  let earlier = [], known = 0;
  return frames.map(({ opcode, rsv, payload }) => {
    if (opcode === Op.PONG) return { pong: payload };
    assertEquals(rsv, extensions === "" ? 0 : 4);
    if (rsv !== 0) {
      if (!takeover) [earlier, known] = [[], 0];
      earlier.push(payload);
      // zlib checks a distance against its window only where that passes the current output.
      payload = inflated(earlier, { windowBits, chunkSize: 64 }).slice(known);
      known += payload.length;
    }
    return opcode === Op.TEXT ? text(payload) : payload;
  });
}

async function run(clock, each, role, delivery) {
  const { frames, messages, end, failed = end !== 1000, extensions } = each;
  const encode = ([opcode, data, { wrongMask = false, ...options } = {}]) =>
    frame(opcode, data, { masked: (role === "server") !== wrongMask, ...options });
  const wire = [...frames, ...end === 1000 ? [[Op.CLOSE, closePayload(1000)]] : []].map(encode);
  const wrap = (conn) => rationed(conn, delivery(wire.map(({ length }) => length)));
  using link = await virtualPair(clock, {
    // The peer writes all of a case before it reads.
    net: { sendBuffer: 2 ** 22, receiveBuffer: 2 ** 22 },
    role,
    wrap,
    extensions,
    compression: extensions && permessageDeflate({ threshold: 0 }),
  });
  const { ws, peer } = link;
  const echoing = drain(ws.messages(), (message) => ws.send(message));
  await peer.write(concat(wire));
  await peer.conn.closeWrite();

  const { frames: answers, rest } = parseFrames(await peer.rest());
  assertValidSequence(answers);
  assert(rest.length === 0 && answers.every(({ key }) => (key !== null) === (role === "client")));
  const close = answers.pop();
  assertEquals([close.opcode, close.payload.subarray(0, 2)], [
    Op.CLOSE,
    end ? closePayload(end) : new Uint8Array(),
  ]);
  assertEquals(readMessages(answers, role, ws.extensions), messages);
  const outcome = await ws.closed.then(
    ({ code }) => code,
    (error) => `${error.kind} ${error.closeCode}`,
  );
  assertEquals(outcome, failed ? `protocol ${end}` : end ?? 1005);
  await echoing;
}

for (const role of ["client", "server"]) {
  for (const each of cases) {
    virtualTest(`as ${role}: ${each.name}`, async (clock) => {
      for (const [name, delivery] of Object.entries(DELIVERIES)) {
        await run(clock, each, role, delivery).catch((cause) =>
          Promise.reject(new Error(`delivered ${name}`, { cause }))
        );
      }
    });
  }
}
