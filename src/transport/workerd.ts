import { untilAborted } from "../internal/abort.ts";
import { urlHostname } from "../internal/address.ts";
import { ignore } from "../internal/error.ts";
import type { Dial, Socket } from "./socket.ts";

const READ_SIZE = 131072;

/**
 * Makes a dial for Cloudflare Workers and workerd from the `connect` of `cloudflare:sockets`.
 *
 * @example
 * ```ts ignore
 * import { connect as connectTcp } from "cloudflare:sockets";
 * import { connect } from "@wsmeta/ws";
 * import { workerdDial } from "@wsmeta/ws/workerd";
 *
 * const ws = await connect("wss://example.com/feed", { dial: workerdDial(connectTcp) });
 * ```
 */
export function workerdDial(
  connect: (
    address: { hostname: string; port: number },
    options: { secureTransport: "on" | "off"; allowHalfOpen: boolean },
  ) => Socket & { opened: Promise<unknown>; closed: Promise<void>; close(): Promise<void> },
): Dial {
  return async ({ hostname, port, tls, signal, unixSocket }) => {
    if (unixSocket !== undefined) throw new Error("cloudflare:sockets cannot open a unixSocket");
    if (tls && tls.insecure) {
      throw new Error(
        "cloudflare:sockets always verifies: drop proxyTls.insecure and tls.insecure",
      );
    }
    if (tls && (tls.caCerts?.length || tls.cert !== undefined)) {
      throw new Error(
        "cloudflare:sockets takes neither tls.caCerts nor a client certificate, and none in proxyTls",
      );
    }
    signal.throwIfAborted();
    const socket = connect(
      { hostname: urlHostname(hostname), port },
      { secureTransport: tls ? "on" : "off", allowHalfOpen: true },
    );
    // Reads and writes report the same failure.
    socket.closed.catch(ignore);
    const close = (): void => void socket.close().catch(ignore);
    await untilAborted(signal, () => socket.opened).catch((error) => {
      close();
      throw error;
    });
    return { readable: inLargeReads(socket.readable), writable: socket.writable, close };
  };
}

/** A default reader gets 4 KiB at a time; one that brings its own buffer gets what has arrived. */
function inLargeReads(source: ReadableStream<Uint8Array>): ReadableStream<Uint8Array> {
  const reader = source.getReader({ mode: "byob" });
  let buffer: ArrayBuffer | null = null;
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await reader.read(
        new Uint8Array(buffer ?? new ArrayBuffer(READ_SIZE)),
      );
      if (done) return controller.close();
      // A short read is copied out, so that a few bytes never keep a large buffer alive.
      buffer = value.length < READ_SIZE / 2 ? value.buffer : null;
      controller.enqueue(buffer === null ? value : value.slice());
    },
    cancel: (reason) => reader.cancel(reason),
  }, { highWaterMark: 0 });
}
