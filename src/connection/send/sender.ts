import { WsError } from "../../internal/error.ts";
import { CLOSE, CONTROL, findMeta, OFFSET } from "../../frame/meta.ts";
import { controlFrame, isClose, type Piece, Sequencer } from "../../frame/sequencer.ts";
import type { Outbox } from "./outbox.ts";
import {
  defer,
  type Deferred,
  DONE,
  type Failure,
  rejectMisuse,
  rejectQuietly,
} from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import { Upload } from "./upload.ts";

export interface SenderEvents {
  /** The program sent a CLOSE frame. */
  closeRequested(payload: Uint8Array): void;
  /** A message was begun and cannot be finished. */
  spoiled(error: unknown): void;
}

/** A call that waits behind `sendStream`. */
interface Turn {
  run(): Promise<void>;
  readonly upload?: Upload;
  readonly result: Deferred<void>;
}

/** Decides whether and when each sending call reaches the outbox. */
export class Sender {
  readonly #sequencer = new Sequencer();
  readonly #outbox: Outbox;
  readonly #events: SenderEvents;
  readonly #waiting = new Queue<Turn>();
  #upload: Upload | null = null;
  #closing = false;
  /** Our CLOSE, while it waits behind `sendStream`. */
  #close: Piece | null = null;
  #failure: Failure | null = null;

  constructor(outbox: Outbox, events: SenderEvents) {
    this.#outbox = outbox;
    this.#events = events;
  }

  /** Whether a frame still needs payload from the program. */
  get inFrame(): boolean {
    return this.#sequencer.inFrame;
  }

  get inMessage(): boolean {
    return this.#sequencer.inMessage;
  }

  get uploading(): boolean {
    return this.#upload !== null;
  }

  send(data: string | Uint8Array, flags?: number, fragsize?: number | bigint): Promise<void> {
    if (this.#upload !== null || this.#closing || this.#failure !== null) {
      return this.#admit(flags ?? 0, () => this.#call(data, flags, fragsize));
    }
    return this.#call(data, flags, fragsize);
  }

  /** Sends a chunk of `writable`. */
  write(chunk: string | Uint8Array): Promise<void> {
    const flags = chunk instanceof Uint8Array ? findMeta(chunk)?.flags ?? 0 : 0;
    return this.#admit(flags, () =>
      rejectMisuse(() => {
        const piece = this.#sequencer.write(chunk);
        return piece === null ? DONE : this.#submit(piece);
      }));
  }

  sendStream(
    source: ReadableStream<Uint8Array>,
    options?: { flags?: number; length?: number },
  ): Promise<void> {
    const refusal = this.refusal();
    if (refusal !== null) return rejectQuietly(defer(), refusal.error);
    return rejectMisuse(() => {
      const upload = new Upload(source, options), start = (): Promise<void> => this.#start(upload);
      return this.#upload === null ? start() : this.#wait(start, upload);
    });
  }

  /** Why nothing new may be sent, if so. */
  refusal(): Failure | null {
    if (this.#failure !== null || !this.#closing) return this.#failure;
    return { error: new WsError("closed", "Cannot send: the connection is closing or closed") };
  }

  /** Queues our CLOSE behind all earlier calls. Only the first one counts. */
  close(payload: Uint8Array): void {
    if (this.#closing) return;
    this.#closing = true;
    this.#close = controlFrame(CLOSE, payload);
    this.#next();
  }

  /** Ends `sendStream` and the calls behind it. What is in the outbox stays. */
  interrupt(error: unknown): void {
    this.#upload?.interrupt(error);
    this.#upload = null;
    while (this.#waiting.length > 0) {
      const { upload, result } = this.#waiting.shift();
      upload?.interrupt(error);
      upload?.release();
      rejectQuietly(result, error);
    }
    this.#next();
  }

  /** Like `interrupt`, and later calls get the error too. */
  fail(error: unknown): void {
    this.#failure ??= { error };
    this.interrupt(error);
  }

  #admit(flags: number, run: () => Promise<void>): Promise<void> {
    // An echo or a relay may pass on a CLOSE that has been answered already.
    if (flags === CLOSE && this.#closing) return DONE;
    const control = (flags & CONTROL) !== 0;
    if (flags & OFFSET && this.#closing && this.#upload !== null) {
      // A call that waits may yet open the frame that this one fills.
      return this.#wait(() => this.#admit(flags, run));
    }
    // A CLOSE waits for the end of an open frame, so that frame may still be filled.
    const fills = !control && this.inFrame && this.#upload === null && this.#failure === null;
    const refusal = fills ? null : this.refusal();
    if (refusal !== null) return rejectQuietly(defer(), refusal.error);
    return control || this.#upload === null ? run() : this.#wait(run);
  }

  #call(data: string | Uint8Array, flags?: number, fragsize?: number | bigint): Promise<void> {
    try {
      return this.#submit(this.#sequencer.call(data, flags, fragsize));
    } catch (misuse) {
      return Promise.reject(misuse);
    }
  }

  #submit(piece: Piece): Promise<void> {
    if (!isClose(piece)) return this.#outbox.push(piece);
    this.#events.closeRequested(piece.data);
    return DONE;
  }

  #wait(run: () => Promise<void>, upload?: Upload): Promise<void> {
    const result = defer();
    this.#waiting.push({ run, upload, result });
    return result.promise;
  }

  #start(upload: Upload): Promise<void> {
    if (!this.#sequencer.allows(upload.type)) {
      upload.release();
      return Promise.reject(
        new TypeError("Cannot send a stream: another frame or message is open"),
      );
    }
    this.#upload = upload;
    const result = defer();
    upload.run((data, flags, fragsize) => {
      if (this.#upload !== upload) throw this.refusal()?.error;
      return this.#call(data, flags, fragsize);
    }).then(() => {
      result.resolve();
      this.#finish(upload);
    }, (error) => {
      if (this.#upload !== upload) return void rejectQuietly(result, error);
      if (upload.committed) this.#events.spoiled(error);
      result.reject(error);
      this.#finish(upload);
    });
    return result.promise;
  }

  #finish(upload: Upload): void {
    if (this.#upload === upload) this.#upload = null;
    this.#next();
  }

  #next(): void {
    while (this.#upload === null && this.#waiting.length > 0) {
      const { run, result } = this.#waiting.shift();
      run().then(result.resolve, (error) => {
        if (this.#failure === null) result.reject(error);
        else rejectQuietly(result, error);
      });
    }
    if (this.#upload !== null || this.#close === null) return;
    const close = this.#close;
    this.#close = null;
    this.#outbox.push(close);
  }
}
