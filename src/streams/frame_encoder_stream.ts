import type { Bytes } from "../internal/bytes.ts";
import { checkRole } from "../internal/check.ts";
import { WsError } from "../internal/error.ts";
import { FrameEncoder } from "../frame/encoder.ts";
import { MAX_HEADER_SIZE } from "../frame/header.ts";
import { isClose, isControl, type Piece, Sequencer } from "../frame/sequencer.ts";

// A bundler keeps each class that extends a global. With this name, it drops an unused encoder.
const /** @internal */ TransformStream: typeof globalThis.TransformStream =
  globalThis.TransformStream;

/** Options of {@linkcode FrameEncoderStream}. */
export interface FrameEncoderStreamOptions {
  /** The side that we play; "client" by default. A client's output is masked. */
  role?: "client" | "server";
}

/**
 * Turns a string into a text message and plain bytes into a binary message. An annotated chunk
 * keeps its type and its place in its frame. `{ data, flags }` is sent as by a connection's `send`,
 * so a PING's chunk is answered by `{ data: chunk, flags: WsFlag.PONG }`.
 *
 * @example
 * ```ts
 * import { FrameEncoderStream } from "@wsmeta/ws";
 * import { assertEquals } from "@std/assert";
 *
 * const wire = ReadableStream.from(["hi"]).pipeThrough(new FrameEncoderStream({ role: "server" }));
 * assertEquals(await Array.fromAsync(wire), [Uint8Array.of(0x81, 2, 0x68, 0x69)]);
 * ```
 */
export class FrameEncoderStream extends TransformStream<
  string | ArrayBuffer | ArrayBufferView | {
    data: string | ArrayBuffer | ArrayBufferView;
    flags?: number;
    fragsize?: number | bigint;
  },
  Bytes
> {
  /** Makes an encoder for one connection's frames. */
  constructor(options: FrameEncoderStreamOptions = {}) {
    const encoder = new FrameEncoder(checkRole(options.role));
    const sequencer = new Sequencer();
    /** Control frames wait here for the end of an open frame. */
    const held: Piece[] = [];
    let closed = false;

    super({
      transform(chunk, controller) {
        if (closed) throw new WsError("closed", "Cannot send: a CLOSE was already sent");
        const piece = isCall(chunk)
          ? sequencer.call(chunk.data, chunk.flags, chunk.fragsize)
          : sequencer.write(chunk);
        if (piece === null) return;
        if (sequencer.inFrame && isControl(piece)) return void held.push(piece);
        const pieces = sequencer.inFrame ? [piece] : [piece, ...held.splice(0)];
        // One chunk out for each chunk in leaves no queue that a later error could drop.
        const wire = new Uint8Array(
          pieces.reduce((size, { data }) => size + MAX_HEADER_SIZE + data.length, 0),
        );
        let end = 0;
        for (const next of pieces) {
          if (!closed) end = encoder.piece(next, wire, end);
          closed ||= isClose(next);
        }
        controller.enqueue(wire.subarray(0, end));
      },
      flush() {
        if (sequencer.inMessage && !closed) {
          throw new WsError("closed", "Cannot encode frame: the input ended inside a message", {
            closeCode: 1006,
          });
        }
      },
    });
  }
}

function isCall(chunk: unknown): chunk is { data: unknown } {
  return typeof chunk === "object" && chunk !== null && !ArrayBuffer.isView(chunk) &&
    "data" in chunk;
}
