import { annotate, CONTROL, createMeta, type FrameMeta, metaOf } from "../../frame/meta.ts";
import { checkBytes } from "../../internal/check.ts";
import type { Inbox } from "./inbox.ts";

/** Copies the next bytes of one frame into `buffer`, as `curl_ws_recv` does. */
export function recv(inbox: Inbox, buffer: Uint8Array): Promise<FrameMeta | null> {
  return new Promise((resolve, reject) => {
    checkBytes("Cannot receive: the buffer", buffer);
    const wake = (): void => {
      const meta = fill(inbox, buffer), ending = meta === null ? inbox.ending : "clean";
      if (ending === null) return;
      inbox.readers.release();
      if (ending === "clean") resolve(meta);
      else reject(ending.error);
    };
    inbox.readers.claim("recv", { wake });
    wake();
  });
}

function fill(inbox: Inbox, buffer: Uint8Array): FrameMeta | null {
  const wasMidMessage = inbox.midMessage;
  const chunk = inbox.take(false);
  if (chunk === null) {
    return buffer.length === 0 && inbox.atDecoder ? inbox.decoder.awaited() : null;
  }
  const meta = metaOf(chunk), size = buffer.length;
  if (chunk.length <= size) {
    buffer.set(chunk);
    return meta;
  }
  const { flags, offset, bytesleft, len } = meta;
  if (size === 0) {
    inbox.putBack(chunk, wasMidMessage);
  } else {
    buffer.set(chunk.subarray(0, size));
    const rest = annotate(
      chunk.subarray(size),
      createMeta(flags, offset + size, bytesleft, len - size),
    );
    inbox.putBack(rest, wasMidMessage || (flags & CONTROL) === 0);
  }
  return createMeta(flags, offset, bytesleft + len - size, size);
}
