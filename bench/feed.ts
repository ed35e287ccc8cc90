// The other end of a client's connection. An empty message asks the client how many it has had.

import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { frame, Op, text } from "../tests/support/frames.ts";
import type { Peer } from "../tests/support/peer.ts";
import { deflated } from "../tests/support/zlib.ts";
import { payloads } from "./payloads.ts";
import { messageCounter } from "./programs/message_counter.mjs";
import type { Workload } from "./workloads.ts";

const buffer = new Uint8Array(2 ** 18);
// Deno's TLS server and its WebSocket leave Nagle's algorithm on, which would end each run with a
// wait of 40 ms for an ACK. So PONGs push our last bytes out, and carry our ACKs to a sender.
const FILLER = concat(Array(1024).fill(frame(Op.PONG, "x".repeat(125))));

async function read({ conn }: Peer): Promise<number> {
  const size = await conn.read(buffer);
  if (size === null) throw new Error("The contender left in the middle of a run");
  return size;
}

/** Returns a function that resolves when the client at `peer` has dealt with `count` messages. */
export function feeder(peer: Peer, work: Workload): (count: number) => Promise<void> {
  const opcode = work.kind === "binary" ? Op.BINARY : Op.TEXT;
  const countIn = messageCounter(work.deflate);
  const frames = payloads(work).map((data) =>
    work.deflate ? frame(opcode, deflated(data), { rsv: 4 }) : frame(opcode, data)
  );
  const block = concat(frames);

  async function swallow(count: number): Promise<void> {
    while (count > 0) count -= countIn(buffer, await read(peer));
    assertEquals(count, 0, "the contender sent too many messages");
  }

  return async (count) => {
    if (work.job === "send") {
      await peer.send(Op.TEXT, `${count}`);
      const acknowledging = setInterval(() => peer.send(Op.PONG), 2);
      return await swallow(count).finally(() => clearInterval(acknowledging));
    }
    if (work.job === "receive") {
      let left = count, tail = 0;
      for (; left >= frames.length; left -= frames.length) await peer.writeAll(block);
      while (left > 0) tail += frames[--left].length;
      await peer.writeAll(block.subarray(0, tail));
    } else {
      for (let trip = 0; trip < count; trip++) await peer.writeAll(frames[0]), await swallow(1);
    }
    await peer.write(frame(Op.BINARY), work.tls ? FILLER : "");
    assertEquals(text((await peer.frame())?.payload), `${count}`, "the contender's count");
  };
}
