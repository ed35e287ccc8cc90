import type { Batch, BatchSource } from "../../frame/batch.ts";
import { CONTROL } from "../../frame/meta.ts";
import { TransferError, type WsError } from "../../internal/error.ts";
import { MIN_ROOM } from "../../transport/read_buffer.ts";
import { LINGER_BYTES, type Wire } from "../../transport/wire.ts";
import type { Owner } from "../lifecycle/owner.ts";
import type { Inbox } from "./inbox.ts";

interface Listener extends Owner {
  readonly writer: { unansweredAt: number };
  /** A control frame was decoded. Returns whether the program should get it too. */
  onControl(flags: number, payload: Uint8Array): boolean;
}

/** Reads and decodes until the input ends. `source` is the last step behind the inbox's decoder. */
export async function readLoop(
  wire: Wire,
  source: BatchSource,
  inbox: Inbox,
  listener: Listener,
): Promise<void> {
  const { decoder, backlog, pacer } = inbox, { life, writer } = listener;
  let cause: unknown, trailing = 0, busy = false;
  try {
    while (true) {
      // No variable here may refer to a buffer: V8 keeps old values while a function is suspended.
      const size = inbox.beginRead(wire.finishRead(await wire.startRead(busy)));
      if (size === null) break;
      const { dataBytes } = decoder;
      let now = performance.now(), waited = false;
      life.deadlines.onBytes(size, writer.unansweredAt = now);
      if (life.mayDecode) pacer.look(now);
      else if ((trailing += size) > LINGER_BYTES) return;
      for (let count = 0; life.mayDecode; count++) {
        if (inbox.holdsBack) {
          await inbox.room();
          now = performance.now();
          waited = true;
        }
        if (!decode(source, inbox, listener)) break;
        if (count > 0) pacer.look(now = performance.now());
      }
      if (backlog.endRead()) wire.reclaim();
      const ending = life.output !== "open";
      if (ending) now = performance.now();
      life.deadlines.onListening(now, decoder.dataBytes !== dataBytes);
      // While the connection is open, a read that did not wait can only put deadlines off.
      if (waited || ending) listener.arm(now);
      const { midMessage } = decoder;
      inbox.endRead(midMessage);
      // A large buffer is for a peer that sends much, and not for one that only declares it.
      busy = midMessage && (busy || size >= MIN_ROOM);
    }
  } catch (error) {
    cause = error;
  }
  if (cause instanceof TransferError) listener.fail(cause);
  else listener.report({ name: "inputEnded", cause });
}

/** Puts the next batch into the inbox, less a control frame for us. Returns whether there was one. */
function decode(source: BatchSource, inbox: Inbox, listener: Listener): boolean {
  let batch: Batch | null;
  try {
    batch = listener.life.mayDecode ? source.next() : null;
  } catch (error) {
    listener.report({ name: "violated", error, code: (error as WsError).closeCode });
    return false;
  }
  if (batch === null) return false;
  const flags = batch.length === 0 ? 0 : batch.meta.flags;
  if (flags & CONTROL && !listener.onControl(flags, batch.bytes)) batch.skip();
  inbox.put(batch);
  return true;
}
