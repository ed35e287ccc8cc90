import { createMeta, type FrameMeta } from "../../frame/meta.ts";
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
  const batch = inbox.next(), size = buffer.length;
  if (batch === null) return size === 0 && inbox.atDecoder ? inbox.decoder.awaited() : null;
  const { meta } = batch, { flags, offset, bytesleft, len } = meta;
  if (len <= size) buffer.set(batch.read());
  else if (size > 0) buffer.set(batch.readStart(size));
  return len <= size ? meta : createMeta(flags, offset, bytesleft + len - size, size);
}
