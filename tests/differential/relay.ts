// @ts-nocheck: tests have no types
// A pipe into a second connection, judged by what that one writes.

import { assert } from "@std/assert";
import { WsFlag } from "../../mod.ts";
import { Op } from "../support/frames.ts";
import { Line, SOCKETS } from "./network.ts";

export async function relay(ws, { model, record, pause, dice }) {
  // A relay opens no frame that it knows it cannot end.
  if (model.end.closeCode === 1007) model.messages.at(-1).least = 0;
  const line = new Line([], pause, false), socket = SOCKETS[dice.pick("conn", "streams")](line);
  const other = await line.open(dice.pick("client", "server"), socket, "", { keepAlive: false });
  try {
    await ws.readable.pipeTo(other.writable, { preventClose: true, preventAbort: true });
  } finally {
    await other.flush();
    other.abort();
    replay(line.output, record);
  }
}

/** Gives `record` each frame of `bytes` as one chunk. The last may be cut. */
function replay(bytes, record) {
  let type;
  for (let at = 0; at < bytes.length;) {
    const opcode = bytes[at] & 15, fin = bytes[at] >= 128, short = bytes[at + 1] & 127;
    const lengthEnd = at + (short === 127 ? 10 : short === 126 ? 4 : 2);
    const start = lengthEnd + (bytes[at + 1] >= 128 ? 4 : 0), key = bytes.slice(lengthEnd, start);
    const digits = bytes.subarray(at + 2, lengthEnd);
    const length = short < 126 ? short : digits.reduce((sum, byte) => sum * 256 + byte, 0);
    const payload = bytes.subarray(start, at = start + length), len = payload.length;
    if (key.length > 0) { for (let i = 0; i < len; i++) payload[i] ^= key[i & 3]; }
    assert(opcode <= Op.BINARY, `the relay wrote a frame with the opcode ${opcode}`);
    if (opcode !== Op.CONT) type = opcode === Op.TEXT ? WsFlag.TEXT : WsFlag.BINARY;
    const flags = type | (fin ? 0 : WsFlag.CONT), bytesleft = length - len;
    record.lent(payload, { flags, offset: 0, bytesleft, len, endOfMessage: fin && !bytesleft });
  }
}
