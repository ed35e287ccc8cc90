// The response of a server that did not upgrade.

import { Timer } from "../internal/timer.ts";
import type { Wire } from "../transport/wire.ts";
import { readInto } from "./bytes.ts";
import { hasToken, HTTP_LIMIT, LineReader, type ResponseHead } from "./head.ts";

/** The status is known by now, so a body that stalls this long is not worth more waiting. */
const STALL_MS = 2000;

/** Reads the body as far as it goes, and closes the wire. Undefined if no `Response` can hold the status. */
export async function readRefusal(wire: Wire, head: ResponseHead): Promise<Response | undefined> {
  const { status, headers } = head;
  const hasBody = status !== 204 && status !== 205 && status !== 304;
  const statusText = head.reason.replace(/[^ -~]/g, "");
  try {
    if (status < 200 || status > 599) return undefined;
    return new Response(hasBody ? await readBody(wire, headers) : null, {
      status,
      statusText,
      headers,
    });
  } finally {
    wire.close();
  }
}

async function readBody(wire: Wire, headers: Headers): Promise<Uint8Array<ArrayBuffer>> {
  const body = new Uint8Array(HTTP_LIMIT), stall = new Timer();
  let size = 0;
  const advance = (count: number): void => {
    size += count;
    stall.set(STALL_MS, () => wire.close());
  };
  /** Returns whether all `count` bytes came, and left room for more. */
  const copy = async (count: number): Promise<boolean> =>
    await readInto(wire, body.subarray(size, size + count), advance) && size < HTTP_LIMIT;

  advance(0);
  try {
    if (hasToken(headers, "transfer-encoding", "chunked")) {
      // Enough for a full body in chunks of one byte.
      const lines = new LineReader(wire, 6 * HTTP_LIMIT);
      while (true) {
        const count = parseInt(await lines.next(), 16);
        if (!(count > 0) || !await copy(count) || await lines.next() !== "") break;
      }
    } else {
      const length = parseInt(headers.get("content-length") ?? "", 10);
      await copy(length >= 0 ? length : Infinity);
    }
  } catch {
    // The refusal is the error to report; its body is cut here.
  }
  stall.clear();
  return body.slice(0, size);
}
