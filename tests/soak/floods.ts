// @ts-nocheck: tests have no types
import { assertLess } from "@std/assert";
import { concat } from "@std/bytes";
import { frame, Op } from "../support/frames.ts";
import { pair } from "../support/peer.ts";
import { sleep } from "../support/util.ts";
import { kibibytes, liveMemory } from "../support/memory.ts";

const MAX_BLOCKS = 20_000;

async function repeat(peer, ...frames) {
  const unit = concat(frames), block = concat(Array(Math.ceil(2 ** 18 / unit.length)).fill(unit));
  for (let count = 0; count < MAX_BLOCKS; count++) await peer.write(block);
}

const FLOODS = {
  "pings from a peer that never reads": ({ peer }) => repeat(peer, frame(Op.PING, "x".repeat(125))),
  "empty fragments into messages()": async ({ ws, peer }) => {
    await peer.send(Op.TEXT, "", { fin: false });
    await Promise.all([ws.messages().next(), repeat(peer, frame(Op.CONT, "", { fin: false }))]);
  },
  "awaited sends to a peer that never reads": async ({ ws }) => {
    for (let count = 0; count < 1e7; count++) await ws.send(new Uint8Array(1000));
  },
  "large frames to a reader that stalls": ({ ws, peer }) =>
    Promise.all([
      ws.perform(() => new Promise(() => {})),
      repeat(peer, frame(Op.BINARY, new Uint8Array(99_999))),
    ]),
  "empty frames to no reader": ({ peer }) => repeat(peer, frame(Op.BINARY)),
  "single bytes between pings, to no reader": ({ peer }) =>
    repeat(peer, frame(Op.BINARY, "x"), ...Array(2000).fill(frame(Op.PING, "x".repeat(125)))),
};

/** Memory after three seconds must be what it was after half a second. */
export async function floods() {
  for (const [name, flood] of Object.entries(FLOODS)) {
    const before = await liveMemory();
    using link = await pair();
    let failure = null;
    flood(link).catch((error) => failure = error);
    await sleep(500);
    const early = await liveMemory() - before;
    await sleep(2500);
    const late = await liveMemory() - before;
    if (failure !== null) throw failure;
    const { framesReceived, framesSent } = link.ws.stats;
    console.log(
      `${name}: ${kibibytes(early)}, then ${
        kibibytes(late)
      } (${framesReceived} frames in, ${framesSent} out)`,
    );
    assertLess(late, Math.min(early + 2 * 2 ** 20, 8 * 2 ** 20));
  }
}
