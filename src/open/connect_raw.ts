import { unwatchSignal, watchSignal } from "../internal/abort.ts";
import type { Bytes } from "../internal/bytes.ts";
import { checkBytes } from "../internal/check.ts";
import { messageOf, WsError } from "../internal/error.ts";
import type { Failure } from "../internal/promises.ts";
import { ChunkFeed } from "../streams/chunk_feed.ts";
import { ChunkStream } from "../streams/chunk_stream.ts";
import { decoderInlet } from "../streams/frame_decoder_stream.ts";
import type { Wire } from "../transport/wire.ts";
import { openClient } from "./open_client.ts";
import { checkOptions } from "../connection/options.ts";
import { type ConnectOptions, toConnectOptions } from "./options.ts";

/**
 * Does the handshake only, as `CURLWS_RAW_MODE` does, and gives the wire's bytes: those that came
 * with the 101 too. Framing, PONGs and closing are yours.
 *
 * The socket is released when `readable` ends or is cancelled, or `writable` is aborted. Closing
 * `writable` ends our direction alone.
 *
 * @example
 * ```ts
 * import { connectRaw, FrameDecoderStream, wsMeta } from "@wsmeta/ws";
 *
 * const { readable, writable } = await connectRaw("wss://example.com/feed");
 * for await (const chunk of readable.pipeThrough(new FrameDecoderStream())) {
 *   console.log(wsMeta(chunk));
 * }
 * await writable.abort();
 * ```
 */
export async function connectRaw(
  url: string | URL,
  options: ConnectOptions | string | readonly string[] = {},
): Promise<
  {
    readonly readable: ReadableStream<Bytes>;
    readonly writable: WritableStream<Uint8Array>;
    response: { status: number; headers: Headers };
    protocol: string;
  }
> {
  options = toConnectOptions(options);
  const { wire, agreement } = await openClient(url, options, checkOptions(options));
  const response = { status: 101, headers: agreement.responseHeaders };
  return { ...toStreams(wire, options.signal), response, protocol: agreement.protocol };
}

function toStreams(
  wire: Wire,
  signal?: AbortSignal,
): { readable: ReadableStream<Bytes>; writable: WritableStream<Uint8Array> } {
  let output!: WritableStreamDefaultController;
  /** The last read, until it is taken. */
  let unread: Bytes | null = null;
  let end: Failure | "clean" | null = null, reading = false, busy = false;
  const lost = (cause: unknown): unknown =>
    signal?.aborted
      ? signal.reason
      : new WsError("closed", `The connection was lost: ${messageOf(cause)}`, {
        closeCode: 1006,
        cause,
      });
  const release = (how: Failure | "clean"): void => {
    end ??= how;
    unread = null;
    unwatchSignal(signal, listener);
    wire.close();
  };
  const fail = (reason: unknown): void => {
    release({ error: reason });
    feed.wake();
    output.error(reason);
  };
  const listener = { aborted: fail };

  const read = async (): Promise<void> => {
    reading = true;
    try {
      const bytes = await wire.read(busy) as Bytes | null;
      if (end !== null) return;
      busy = bytes !== null && bytes.length > 4096;
      if ((unread = bytes) === null) release("clean");
    } catch (cause) {
      if (end === null) fail(lost(cause));
    }
    reading = false;
    feed.wake();
  };

  const feed: ChunkFeed = new ChunkFeed({
    take() {
      const bytes = unread;
      unread = null;
      if (bytes === null && end === null && !reading) read();
      return bytes;
    },
    putBack: (bytes) => void (unread = bytes),
    inletOf: decoderInlet,
    ending: () => end,
    cancel: () => release("clean"),
    released() {},
  }, ChunkStream);
  const writable = new WritableStream<Uint8Array>({
    start: (controller) => void (output = controller),
    write: (bytes) =>
      wire.writeAll(checkBytes("Cannot send: a raw chunk", bytes)).catch((cause) =>
        Promise.reject(lost(cause))
      ),
    close: () => void wire.closeWrite(),
    abort: fail,
  });
  watchSignal(signal, listener);
  return { readable: feed.stream, writable };
}
