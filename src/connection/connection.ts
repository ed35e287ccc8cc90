import { type CloseInfo, encodeClose } from "../frame/close.ts";
import { findMeta, type FrameMeta } from "../frame/meta.ts";
import type { Agreement } from "../handshake/client.ts";
import type { Wire } from "../transport/wire.ts";
import { Messages } from "./receive/messages.ts";
import type { Settings } from "./options.ts";
import { Performer } from "./receive/perform.ts";
import { rejectMisuse } from "../internal/promises.ts";
import { ReadableSource } from "./receive/readable.ts";
import { recv } from "./receive/recv.ts";
import { Session } from "./session.ts";
import type { WsConnection } from "./types.ts";
import { createWritable } from "./send/writable.ts";

let currentMeta: (value: object) => FrameMeta | null;

/** The public face of a session. */
export class Connection implements WsConnection {
  readonly url: string;
  readonly protocol: string;
  readonly extensions: string;
  readonly #agreement: Agreement;
  #request: WsConnection["request"] | undefined;
  #response: WsConnection["response"] | undefined;
  readonly #session: Session;
  readonly #settings: Settings;
  #performer: Performer | null = null;
  #readable: ReadableStream<Uint8Array> | undefined;
  #writable: WritableStream<string | Uint8Array> | undefined;

  static {
    currentMeta = (value) => #performer in value ? value.#performer?.current ?? null : null;
  }

  constructor(wire: Wire, role: "client" | "server", agreement: Agreement, settings: Settings) {
    this.url = agreement.url;
    this.protocol = agreement.protocol;
    this.extensions = agreement.codec?.agreed ?? "";
    this.#agreement = agreement;
    this.#settings = settings;
    this.#session = new Session(wire, role, agreement.codec, settings);
  }

  get request(): WsConnection["request"] {
    return this.#request ??= { headers: this.#agreement.requestHeaders };
  }

  get response(): WsConnection["response"] {
    return this.#response ??= { status: 101, headers: this.#agreement.responseHeaders };
  }

  get readable(): ReadableStream<Uint8Array> {
    return this.#readable ??=
      new ReadableSource(this.#session, this.#settings.controlFrames).stream;
  }

  perform(
    sink: (chunk: Uint8Array) => unknown,
    options?: { reuseBuffer?: boolean },
  ): Promise<CloseInfo> {
    return rejectMisuse(() => {
      this.#performer = new Performer(this.#session, sink, options?.reuseBuffer === true);
      return this.#performer.start();
    });
  }

  recv(buffer: Uint8Array): Promise<FrameMeta | null> {
    return recv(this.#session, buffer);
  }

  messages(): AsyncIterableIterator<string | Uint8Array> {
    return new Messages(this.#session, this.#settings.maxMessageSize);
  }

  get writable(): WritableStream<string | Uint8Array> {
    return this.#writable ??= createWritable(this.#session);
  }

  send(
    data: string | Uint8Array,
    options?: { flags?: number; fragsize?: number | bigint },
  ): Promise<void> {
    return this.#session.sender.send(data, options?.flags, options?.fragsize);
  }

  sendStream(
    source: ReadableStream<Uint8Array>,
    options?: { flags?: number; length?: number },
  ): Promise<void> {
    return this.#session.sender.sendStream(source, options);
  }

  ping(payload?: string | Uint8Array): Promise<number> {
    return rejectMisuse(() => this.#session.ping(payload));
  }

  close(code = 1000, reason = ""): Promise<CloseInfo> {
    return rejectMisuse(() => {
      this.#session.close(encodeClose(code, reason));
      return this.closed;
    });
  }

  abort(reason: unknown = new DOMException("The connection was aborted", "AbortError")): void {
    this.#session.abort(reason);
  }

  get closed(): Promise<CloseInfo> {
    return this.#session.closed;
  }

  get stats(): WsConnection["stats"] {
    const { outbox: { bytesSent, framesSent }, inbox: { bytesReceived }, decoder } = this.#session;
    return { bytesSent, bytesReceived, framesSent, framesReceived: decoder.frames };
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return this.#session.settled();
  }
}

/**
 * Says what a chunk is, as `curl_ws_meta` does.
 *
 * It answers for each chunk that this module produced, for as long as the chunk lives. For a
 * connection, it answers while a sink given to `perform` runs. For anything else, a copy or a
 * subarray of a chunk too, it returns null.
 *
 * @example
 * ```ts
 * import { FrameDecoderStream, WsFlag, wsMeta } from "@wsmeta/ws";
 * import { assertEquals } from "@std/assert";
 *
 * const wire = ReadableStream.from([Uint8Array.of(0x81, 2, 0x68, 0x69)]);
 * for await (const chunk of wire.pipeThrough(new FrameDecoderStream())) {
 *   assertEquals(wsMeta(chunk)?.flags, WsFlag.TEXT);
 *   assertEquals(wsMeta(chunk.slice()), null);
 * }
 * ```
 */
export function wsMeta(source: Uint8Array | WsConnection): FrameMeta | null {
  if (typeof source !== "object" || source === null) return null;
  return findMeta(source) ?? currentMeta(source);
}
