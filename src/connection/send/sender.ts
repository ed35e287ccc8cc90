import { CLOSE, CONTROL, findMeta, OFFSET } from "../../frame/meta.ts";
import { isClose, type Piece, Sequencer } from "../../frame/sequencer.ts";
import { SharedMessage } from "../../frame/shared_message.ts";
import { borrowBytes, type Data } from "../../frame/text.ts";
import {
  defer,
  type Deferred,
  DONE,
  rejectMisuse,
  rejectQuietly,
} from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { SendHost } from "./host.ts";
import type { Outbox } from "./outbox.ts";
import type { Source } from "./source.ts";
import { Upload, type UploadOptions } from "./upload.ts";

/** A call that waits behind `sendStream`, and the size of its payload. */
interface Call {
  run(): Promise<void>;
  readonly size: number;
  readonly result: Deferred<void>;
}

/** Decides whether and when each sending call reaches the outbox. */
export class Sender {
  readonly #sequencer = new Sequencer();
  readonly #outbox: Outbox;
  readonly #host: SendHost;
  readonly #waiting = new Queue<Call | Upload | SharedMessage>();
  /** Shared messages that wait for the end of the message that is open. */
  #behindMessage: SharedMessage[] | null = null;
  #upload: Upload | null = null;
  #waitingSize = 0;

  constructor(outbox: Outbox, host: SendHost) {
    this.#outbox = outbox;
    this.#host = host;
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

  /** The payload that was accepted, and is not yet handed to the socket. */
  get buffered(): number {
    return this.#waitingSize + (this.#upload?.size ?? 0) + this.#outbox.buffered;
  }

  send(data: Data | Blob, flags?: number, fragsize?: number | bigint): Promise<void> {
    if (typeof data === "object" && !ArrayBuffer.isView(data) && data instanceof Blob) {
      return rejectMisuse(() => this.#submitUpload(Upload.ofBlob(data, flags, fragsize)));
    }
    if (this.#upload === null && this.#host.life.maySend) return this.#call(data, flags, fragsize);
    return this.#admit(data, flags ?? 0, () => this.#call(data, flags, fragsize));
  }

  /** Sends a chunk of `writable`. A pipe from a connection has `more`: a whole read is at hand. */
  write(chunk: Data, more = false): Promise<void> {
    if (this.#upload === null && this.#host.life.maySend) return this.#write(chunk, more);
    const flags = chunk instanceof Uint8Array ? findMeta(chunk)?.flags ?? 0 : 0;
    return this.#admit(chunk, flags, () => this.#write(chunk, false));
  }

  /** Sends a message that other connections get too, after any that is being sent in parts. */
  share(message: SharedMessage): void {
    const size = message.piece.data.length;
    if (this.#upload === null && !this.inMessage) return this.#outbox.share(message);
    if (this.#upload !== null) this.#waiting.push(message);
    else (this.#behindMessage ??= []).push(message);
    this.#waitingSize += size;
  }

  sendStream(source: Source, options?: UploadOptions): Promise<void> {
    return rejectMisuse(() => this.#submitUpload(new Upload(source, options)));
  }

  flush(): Promise<void> {
    const flush = (): Promise<void> => this.#outbox.flush();
    return this.#upload === null ? flush() : this.#wait(flush, 0);
  }

  /** Queues the lifecycle's CLOSE behind all earlier calls. */
  close(): void {
    if (this.#upload === null && this.#waiting.length === 0) this.#outbox.close();
  }

  /** Ends `sendStream` and the calls behind it. What is in the outbox stays. */
  interrupt(error: unknown): void {
    const upload = this.#upload;
    this.#upload = this.#behindMessage = null;
    this.#waitingSize = 0;
    upload?.interrupt(error);
    while (this.#waiting.length > 0) {
      const call = this.#waiting.shift();
      if (call instanceof Upload) call.interrupt(error);
      else if (!(call instanceof SharedMessage)) rejectQuietly(call.result, error);
    }
    if (upload !== null) this.#next();
  }

  /** The way of a call while an upload runs or the connection is ending. */
  #admit(data: Data, flags: number, run: () => Promise<void>): Promise<void> {
    const { life } = this.#host, control = (flags & CONTROL) !== 0;
    const wait = (run: () => Promise<void>): Promise<void> =>
      rejectMisuse(() => this.#wait(run, borrowBytes(data).length));
    if (life.maySend) return control ? run() : wait(run);
    // An echo or a relay may pass on a CLOSE that has been answered already.
    if (flags === CLOSE && life.closePayload !== null) return DONE;
    if (life.mayFill && !control) {
      if (this.#upload === null && this.inFrame) return run();
      // A call that waits may yet open the frame that this one fills.
      if (this.#upload !== null && flags & OFFSET) return wait(() => this.#admit(data, flags, run));
    }
    return rejectQuietly(defer(), life.sendError());
  }

  #call(data: Data, flags?: number, fragsize?: number | bigint): Promise<void> {
    try {
      return this.#submit(this.#sequencer.call(data, flags, fragsize), false);
    } catch (misuse) {
      return Promise.reject(misuse);
    }
  }

  #write(chunk: Data, more: boolean): Promise<void> {
    try {
      const piece = this.#sequencer.write(chunk);
      return piece === null ? DONE : this.#submit(piece, more);
    } catch (misuse) {
      return Promise.reject(misuse);
    }
  }

  #submit(piece: Piece, more: boolean): Promise<void> {
    if (isClose(piece)) {
      this.#host.close(piece.data);
      return DONE;
    }
    const sent = this.#outbox.push(piece, more), behind = this.#behindMessage;
    if (behind === null || this.inMessage) return sent;
    this.#behindMessage = null;
    for (const message of behind) {
      this.#waitingSize -= message.piece.data.length;
      this.#outbox.share(message);
    }
    return sent;
  }

  #wait(run: () => Promise<void>, size: number): Promise<void> {
    const result = defer();
    this.#waiting.push({ run, size, result });
    this.#waitingSize += size;
    return result.promise;
  }

  #submitUpload(upload: Upload): Promise<void> {
    const { life } = this.#host;
    if (!life.maySend) {
      upload.interrupt(life.sendError());
    } else if (this.#upload === null) {
      this.#start(upload);
    } else {
      this.#waiting.push(upload);
      this.#waitingSize += upload.size;
    }
    return upload.result;
  }

  #start(upload: Upload): void {
    if (upload.over) return;
    if (!this.#sequencer.allows(upload.type)) {
      return upload.refuse(new TypeError("Cannot send a stream: another frame or message is open"));
    }
    this.#upload = upload;
    upload.start((data, flags, fragsize) => this.#call(data, flags, fragsize), (failure) => {
      if (this.#upload !== upload) return;
      // After `close()`, a plain CLOSE would tell the peer that it has all there was.
      if (failure !== null && (upload.committed || !this.#host.life.maySend)) {
        this.#host.fail(failure.error);
      }
      this.#upload = null;
      this.#next();
    });
  }

  #next(): void {
    while (this.#upload === null && this.#waiting.length > 0) {
      const call = this.#waiting.shift();
      if (call instanceof SharedMessage) {
        this.#waitingSize -= call.piece.data.length;
        this.share(call);
        continue;
      }
      this.#waitingSize -= call.size;
      if (call instanceof Upload) {
        this.#start(call);
        continue;
      }
      call.run().then(call.result.resolve, (error) => {
        const misuse = error instanceof TypeError || error instanceof RangeError;
        if (misuse && this.#host.life.mayFill) call.result.reject(error);
        else rejectQuietly(call.result, error);
      });
    }
    if (!this.#host.life.maySend) this.close();
  }
}
