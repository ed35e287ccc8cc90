import { type CloseInfo, encodeClose } from "../frame/close.ts";
import type { FrameMeta } from "../frame/meta.ts";
import type { Agreement } from "../handshake/client.ts";
import type { Wire } from "../transport/wire.ts";
import type { Data } from "../frame/text.ts";
import type { Bytes } from "../internal/bytes.ts";
import type { Inlet } from "../streams/chunk_feed.ts";
import type { StreamedMessage } from "./receive/body.ts";
import { MessageLoop, type MessageOptions, MessageReader, next } from "./receive/message_reader.ts";
import type { Source, UploadOptions } from "./send/upload.ts";
import type { Settings } from "./options.ts";
import { rejectMisuse } from "../internal/promises.ts";
import { createReadable, Performer, recv } from "./receive/chunk_readers.ts";
import { Session } from "./session.ts";
import type { WsConnection } from "./types.ts";
import { performers } from "./ws_meta.ts";
import { createInlet, createWritable } from "./send/writable.ts";

/** The session behind each `writable`. */
const owners = new WeakMap<object, Session>();

/** The public face of a session. */
export class Connection implements WsConnection {
  readonly url: string;
  readonly protocol: string;
  readonly extensions: string;
  readonly remoteAddress: WsConnection["remoteAddress"];
  readonly #agreement: Agreement;
  #request: WsConnection["request"] | undefined;
  #response: WsConnection["response"] | undefined;
  readonly #session: Session;
  #readable: ReadableStream<Bytes> | undefined;
  #writable: WritableStream<Data> | undefined;
  #messages: MessageReader | undefined;

  /** Null for a `WsConnection` that is not ours. */
  static sessionOf(ws: object): Session | null {
    return #session in ws ? ws.#session : null;
  }

  constructor(wire: Wire, role: "client" | "server", agreement: Agreement, settings: Settings) {
    this.url = agreement.url;
    this.protocol = agreement.protocol;
    this.extensions = agreement.codec?.agreed ?? "";
    // Now, since a Node socket forgets it when it closes.
    this.remoteAddress = wire.remoteAddress;
    this.#agreement = agreement;
    this.#session = new Session(wire, role, agreement.codec, settings);
  }

  get request(): WsConnection["request"] {
    return this.#request ??= { headers: this.#agreement.requestHeaders };
  }

  get response(): WsConnection["response"] {
    return this.#response ??= { status: 101, headers: this.#agreement.responseHeaders };
  }

  get readable(): ReadableStream<Bytes> {
    const session = this.#session, { backlog } = session.inbox;
    return this.#readable ??= createReadable(session.inbox, session.settings.controlFrames, {
      cancel: (reason) => session.cancel(reason, this.#writable?.locked === true),
      piped(destination): void {
        // A relay lasts until both of its directions are through.
        if (destination !== null) session.relay.target = owners.get(destination) ?? null;
        else if (session.life.mayDecode) session.relay.target = null;
      },
      inletOf(destination): Inlet | null {
        const owner = owners.get(destination);
        return owner === undefined ? null : createInlet(owner.sender, () => backlog.pieces > 0);
      },
    });
  }

  perform(
    sink: (chunk: Bytes) => unknown,
    options?: { reuseBuffer?: boolean },
  ): Promise<CloseInfo> {
    return rejectMisuse(() => {
      const performer = new Performer(this.#session.inbox, sink, options?.reuseBuffer === true);
      performers.set(this, performer);
      return performer.start();
    });
  }

  recv(buffer: Uint8Array): Promise<FrameMeta | null> {
    return recv(this.#session.inbox, buffer);
  }

  messages(options?: MessageOptions): AsyncIterableIterator<string | Bytes> {
    return new MessageLoop<string | Bytes>(this.#messageReader(), "messages", options);
  }

  nextMessage(options?: MessageOptions): Promise<string | Bytes | null> {
    return next(this.#messageReader(), "nextMessage", options);
  }

  streams(options?: { signal?: AbortSignal }): AsyncIterableIterator<StreamedMessage> {
    return new MessageLoop<StreamedMessage>(this.#messageReader(), "streams", options);
  }

  nextStream(options?: { signal?: AbortSignal }): Promise<StreamedMessage | null> {
    return next(this.#messageReader(), "nextStream", options);
  }

  #messageReader(): MessageReader {
    return this.#messages ??= new MessageReader(this.#session.inbox);
  }

  get writable(): WritableStream<Data> {
    const session = this.#session;
    if (this.#writable === undefined) {
      owners.set(this.#writable = createWritable(session.sender, session), session);
    }
    return this.#writable;
  }

  send(data: Data | Blob, options?: { flags?: number; fragsize?: number | bigint }): Promise<void> {
    return this.#session.sender.send(data, options?.flags, options?.fragsize);
  }

  sendStream(source: Source, options?: UploadOptions): Promise<void> {
    return this.#session.sender.sendStream(source, options);
  }

  get bufferedAmount(): number {
    return this.#session.sender.buffered;
  }

  flush(): Promise<void> {
    return this.#session.sender.flush();
  }

  ping(payload?: string | Uint8Array): Promise<number> {
    return rejectMisuse(() => this.#session.ping(payload));
  }

  close(code = 1000, reason = ""): Promise<CloseInfo> {
    return rejectMisuse(() => {
      this.#session.takeOver(encodeClose(code, reason));
      return this.closed;
    });
  }

  abort(reason: unknown = new DOMException("The connection was aborted", "AbortError")): void {
    this.#session.abort(reason);
  }

  get closed(): Promise<CloseInfo> {
    return this.#session.closed;
  }

  unref(): void {
    this.#session.unref();
  }

  ref(): void {
    this.#session.ref();
  }

  get stats(): WsConnection["stats"] {
    const { bytesSent, framesSent } = this.#session.writer.outbox;
    const { bytesReceived, decoder } = this.#session.inbox;
    return { bytesSent, bytesReceived, framesSent, framesReceived: decoder.frames };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#session.dispose(this.#writable?.locked === true);
  }
}
