// The other end of a client's connection. An empty message asks the client how many it has had.

import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { frame, header, Op, text } from "../tests/support/frames.ts";
import type { Peer } from "../tests/support/peer.ts";
import { deflated } from "../tests/support/zlib.ts";
import { payloads } from "./payloads.ts";
import { messageCounter } from "./programs/message_counter.mjs";
import type { Workload } from "./workloads.ts";

// Deno's TLS server and its WebSocket leave Nagle's algorithm on, which would end each run with a
// wait of 40 ms for an ACK. So PONGs push our last bytes out, and carry our ACKs to a sender.
const FILLER = concat(Array(1024).fill(frame(Op.PONG, "x".repeat(125))));

async function read({ conn }: Peer, buffer: Uint8Array): Promise<number> {
  const size = await conn.read(buffer);
  if (size === null) throw new Error("The contender left in the middle of a run");
  return size;
}

/** A workload's frames, one by one and joined. Its contenders share them. */
const encoded = new Map<Workload, { frames: Uint8Array[]; block: Uint8Array }>();

function encode(work: Workload): { frames: Uint8Array[]; block: Uint8Array } {
  const opcode = work.kind === "binary" ? Op.BINARY : Op.TEXT;
  const frames = payloads(work.job === "hold" ? { ...work, size: 2 ** 20 } : work).map((data) =>
    work.deflate ? frame(opcode, deflated(data), { rsv: 4 }) : frame(opcode, data)
  );
  return { frames, block: concat(frames) };
}

/** Returns a function that resolves when the client at `peer` has dealt with `count` messages. */
export function feeder(peer: Peer, work: Workload): (count: number) => Promise<void> {
  const countIn = messageCounter(work.deflate), buffer = new Uint8Array(2 ** 18);
  if (!encoded.has(work)) encoded.set(work, encode(work));
  const { frames, block } = encoded.get(work)!;

  async function swallow(count: number): Promise<void> {
    while (count > 0) count -= countIn(buffer, await read(peer, buffer));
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
    } else if (work.job === "hold") {
      await peer.writeAll(header(Op.BINARY, work.size));
      for (let left = work.size; left > 0; left -= block.length) {
        await peer.writeAll(block.subarray(0, left));
      }
    } else {
      for (let trip = 0; trip < count; trip++) await peer.writeAll(frames[0]), await swallow(1);
    }
    await peer.write(frame(Op.BINARY), work.tls ? FILLER : "");
    assertEquals(text((await peer.frame())?.payload), `${count}`, "the contender's count");
  };
}
