import type { CloseInfo } from "../frame/close.ts";
import type { FrameMeta } from "../frame/meta.ts";
import type { Bytes } from "../internal/bytes.ts";
import type { StreamedMessage } from "./receive/body.ts";

/**
 * An open WebSocket, from `connect` or `accept`.
 *
 * Receive in one way at a time. Meanwhile `readable` is locked, and the others fail with a
 * `TypeError`. Disposal closes, and never rejects.
 */
export interface WsConnection extends AsyncDisposable {
  /** Annotated chunks of data, and of control frames if `controlFrames` is set. Cancelling closes. */
  readonly readable: ReadableStream<Bytes>;
  /**
   * Calls `sink` with each chunk until the connection ends; the fastest way to receive. A promise
   * from the sink pauses it, and a throw closes with 1011. With `reuseBuffer`, a chunk is only lent
   * until the sink is done with it.
   */
  perform(
    sink: (chunk: Bytes) => unknown,
    options?: { reuseBuffer?: boolean },
  ): Promise<CloseInfo>;
  /**
   * Fills `buffer` with `len` bytes of one frame. An empty buffer peeks, and consumes an empty
   * frame. Resolves with null after the CLOSE frame.
   */
  recv(buffer: Uint8Array): Promise<FrameMeta | null>;
  /**
   * Whole messages, up to `maxMessageSize`. Leaving the loop keeps the connection. So does an abort,
   * which makes the loop throw its reason and loses nothing. A binary message fills an `ArrayBuffer`
   * of its own, or with `shareBuffer` may be a view of one that this connection's others share.
   */
  messages(
    options?: { signal?: AbortSignal; shareBuffer?: boolean },
  ): AsyncIterableIterator<string | Bytes>;
  /**
   * The next whole message, or null after a clean close. Calls that overlap are served in order. An
   * abort rejects with its reason, loses nothing and keeps the connection.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * await ws.send("status?");
   * console.log(await ws.nextMessage({ signal: AbortSignal.timeout(5000) }));
   * ```
   */
  nextMessage(
    options?: { signal?: AbortSignal; shareBuffer?: boolean },
  ): Promise<string | Bytes | null>;
  /**
   * Each message as a stream, of any size, as soon as its first header is here. The next message
   * waits for a locked body to end, and skips an unlocked one. Leaving the loop keeps the connection,
   * and so does an abort.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * for await (const { type, body } of ws.streams()) {
   *   let size = 0;
   *   for await (const chunk of body) size += chunk.length;
   *   console.log(type, size);
   * }
   * ```
   */
  streams(options?: { signal?: AbortSignal }): AsyncIterableIterator<StreamedMessage>;
  /**
   * One message as `streams()` gives it, or null after a clean close. The signal ends the wait for
   * it, and keeps the connection.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * const message = await ws.nextStream();
   * if (message) console.log(await message.text());
   * ```
   */
  nextStream(options?: { signal?: AbortSignal }): Promise<StreamedMessage | null>;

  /** Sends strings as text and bytes as binary. An annotated chunk keeps its type and framing. */
  readonly writable: WritableStream<string | ArrayBuffer | ArrayBufferView>;
  /**
   * Sends in call order, and resolves once queued; `data` may then be reused. `flags` default to
   * TEXT for a string, else BINARY. CONT fragments. OFFSET with `fragsize` opens one frame, which
   * later OFFSET calls fill. A Blob is streamed as one frame.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * await ws.send(Float32Array.of(0.5, 0.25));
   * await ws.send(new Blob(["one ", "frame"]));
   * ```
   */
  send(
    data: string | ArrayBuffer | ArrayBufferView | Blob,
    options?: { flags?: number; fragsize?: number | bigint },
  ): Promise<void>;
  /**
   * Sends a stream, or an async iterable such as a Node stream, as one message, BINARY by default:
   * one frame where `length` is given, else fragments. A source of the wrong length fails the
   * connection. An abort ends the source, and fails the connection if the message has begun.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * await ws.sendStream(new Blob(["data"]).stream(), { signal: AbortSignal.timeout(5000) });
   * ```
   */
  sendStream(
    source: ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>,
    options?: { flags?: number; length?: number; signal?: AbortSignal },
  ): Promise<void>;
  /**
   * The bytes of payload that were accepted, and are not yet handed to the socket.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * if (ws.bufferedAmount < 1_000_000) ws.send("a tick that a slow peer can do without");
   * ```
   */
  readonly bufferedAmount: number;
  /**
   * Resolves when all that was sent before is handed to the socket.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * ws.send("first");
   * ws.send("second");
   * await ws.flush();
   * console.log(ws.bufferedAmount); // 0
   * ```
   */
  flush(): Promise<void>;
  /** Sends a PING, and resolves with the round trip in ms. Rejects after keep-alive's timeout. */
  ping(payload?: string | Uint8Array): Promise<number>;

  /**
   * Closes after queued sends, with code 1000 by default; 1005 sends no code. Settles as `closed` does.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * const { code } = await ws.close(4000, "done");
   * console.log(code);
   * ```
   */
  close(code?: number, reason?: string): Promise<CloseInfo>;
  /** Drops the socket and unread data now. What is pending rejects with `reason`. */
  abort(reason?: unknown): void;
  /** The peer's code and reason, or the failure. Never an unhandled rejection. */
  readonly closed: Promise<CloseInfo>;
  /**
   * Lets the process end while this connection is idle, also if a reader waits. Queued sends, `ping()`
   * and closing still keep it alive. Throws a `TypeError` where the socket has no `unref`.
   *
   * @example
   * ```ts
   * import { connect } from "@wsmeta/ws";
   *
   * await using ws = await connect("wss://example.com/feed");
   * ws.unref();
   * ws.send("this still leaves before the process ends");
   * ```
   */
  unref(): void;
  /** Undoes `unref()`. */
  ref(): void;

  /** The socket's other end, which may be a proxy. Null where there is none, as on a Unix socket. */
  readonly remoteAddress: { hostname: string; port: number } | null;
  /** The ws: or wss: URL, after redirects and without credentials. */
  readonly url: string;
  /** The agreed subprotocol, or "". */
  readonly protocol: string;
  /** The agreed extensions, or "". */
  readonly extensions: string;
  /** The handshake's request. */
  readonly request: { headers: Headers };
  /** The handshake's response. */
  readonly response: { status: number; headers: Headers };
  /** A snapshot of the frames queued and received, and of their bytes with headers. */
  readonly stats: {
    bytesSent: number;
    bytesReceived: number;
    framesSent: number;
    framesReceived: number;
  };
}
