/**
 * Streams WebSocket frames chunk by chunk, in constant memory, with libcurl's metadata.
 *
 * ```ts
 * import { connect, WsFlag, wsMeta } from "@wsmeta/ws";
 *
 * await using ws = await connect("wss://example.com/feed");
 * for await (const chunk of ws.readable) {
 *   const { flags, offset, bytesleft } = wsMeta(chunk)!;
 *   if (flags & WsFlag.BINARY) console.log(offset, chunk.length, bytesleft);
 * }
 * ```
 *
 * @module
 */

export { accept } from "./src/open/accept.ts";
export { connect } from "./src/open/connect.ts";
export { connectRaw } from "./src/open/connect_raw.ts";
export { reconnect } from "./src/open/reconnect.ts";
export { wsMeta } from "./src/connection/ws_meta.ts";
export type { ConnectionOptions } from "./src/connection/options.ts";
export type { AcceptOptions, ConnectOptions } from "./src/open/options.ts";
export type { StreamedMessage } from "./src/connection/receive/body.ts";
export type { WsConnection } from "./src/connection/types.ts";
export { WsError } from "./src/internal/error.ts";
export type { Bytes } from "./src/internal/bytes.ts";
export type { CloseInfo } from "./src/frame/close.ts";
export type { Compression } from "./src/frame/codec.ts";
export { type FrameMeta, WsFlag } from "./src/frame/meta.ts";
export {
  FrameDecoderStream,
  type FrameDecoderStreamOptions,
} from "./src/streams/frame_decoder_stream.ts";
export {
  FrameEncoderStream,
  type FrameEncoderStreamOptions,
} from "./src/streams/frame_encoder_stream.ts";
export type { Dial, Socket, TlsOptions } from "./src/transport/socket.ts";
