import type { FrameRun } from "../../frame/frame_run.ts";
import { CLOSE, CONTROL, findMeta, OFFSET } from "../../frame/meta.ts";
import { isClose, type Piece, Sequencer } from "../../frame/sequencer.ts";
import { borrowBytes, type Data } from "../../frame/text.ts";
import { defer, DONE, rejectMisuse, rejectQuietly } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Owner } from "../lifecycle/owner.ts";
import type { Share } from "./outbox.ts";
import { type Source, Upload, type UploadOptions } from "./upload.ts";
import type { Writer } from "./writer.ts";

/** What waits behind `sendStream`, and the size of its payload if the writer has not counted it. */
interface Waiting {
  readonly size: number;
  start(): void;
  interrupt(error: unknown): void;
}

/** Decides whether and when each sending call reaches the writer. */
export class Sender {
  readonly #sequencer = new Sequencer();
  readonly #writer: Writer;
  readonly #owner: Owner;
  #upload: Upload | null = null;
  /** What waits for that upload, and the payload of the calls among it. */
  readonly #waiting = new Queue<Waiting>();
  #waitingSize = 0;
  /** Rooms' messages that wait for the end of a message that the program sends in parts. */
  #behindMessage: Share[] | null = null;
  /** The latest share, unless a call has come after it. */
  #share: Share | null = null;

  constructor(writer: Writer, owner: Owner) {
    this.#writer = writer;
    this.#owner = owner;
  }

  get writing(): boolean {
    return this.#writer.writing;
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
    return this.#waitingSize + (this.#upload?.size ?? 0) + this.#writer.buffered;
  }

  send(data: Data | Blob, flags?: number, fragsize?: number | bigint): Promise<void> {
    if (typeof data === "object" && !ArrayBuffer.isView(data) && data instanceof Blob) {
      return rejectMisuse(() => this.#submitUpload(Upload.ofBlob(data, flags, fragsize)));
    }
    if (this.#upload === null && this.#owner.life.maySend) return this.#call(data, flags, fragsize);
    return this.#admit(data, flags ?? 0, () => this.#call(data, flags, fragsize));
  }

  /** Sends a chunk of `writable`. `more` says that another follows at once. */
  write(chunk: Data, more = false): Promise<void> {
    if (this.#upload === null && this.#owner.life.maySend) return this.#write(chunk, more);
    const flags = chunk instanceof Uint8Array ? findMeta(chunk)?.flags ?? 0 : 0;
    return this.#admit(chunk, flags, () => this.#write(chunk, false));
  }

  /**
   * Sends the message from `start` to `end` of a room's run. Returns whether that took a new
   * place in the queue. The room starts the writer.
   */
  share(run: FrameRun, start: number, end: number, size: number, member: Share["member"]): boolean {
    let share = this.#share;
    this.#writer.buffered += size;
    if (share !== null && share.run === run && share.end === start) {
      share.end = end;
      share.frames++;
      share.payload += size;
      return false;
    }
    this.#place(share = { kind: "share", run, start, end, frames: 1, payload: size, member });
    this.#share = share;
    return true;
  }

  #place(share: Share): void {
    const writer = this.#writer;
    if (this.#upload !== null) {
      const start = (): void => (this.#place(share), writer.start());
      this.#waiting.push({ size: 0, start, interrupt: () => writer.buffered -= share.payload });
    } else if (this.#sequencer.inMessage) (this.#behindMessage ??= []).push(share);
    else writer.outbox.queue.push(share);
  }

  sendStream(source: Source, options?: UploadOptions): Promise<void> {
    return rejectMisuse(() => this.#submitUpload(new Upload(source, options)));
  }

  flush(): Promise<void> {
    const flush = (): Promise<void> => this.#writer.flush();
    return this.#upload === null ? flush() : this.#wait(flush, 0);
  }

  /** Queues the lifecycle's CLOSE behind all earlier calls. */
  close(): void {
    if (this.#upload === null && this.#waiting.length === 0) this.#writer.close();
  }

  /** Ends `sendStream` and the calls behind it. What the writer has stays. */
  interrupt(error: unknown): void {
    const upload = this.#upload;
    for (const share of this.#behindMessage ?? []) this.#writer.buffered -= share.payload;
    this.#upload = this.#behindMessage = null;
    this.#waitingSize = 0;
    upload?.interrupt(error);
    while (this.#waiting.length > 0) this.#waiting.shift().interrupt(error);
    if (upload !== null) this.#next();
  }

  /** The way of a call while an upload runs or the connection is ending. */
  #admit(data: Data, flags: number, run: () => Promise<void>): Promise<void> {
    const { life } = this.#owner, control = (flags & CONTROL) !== 0;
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
      this.#owner.close(piece.data);
      return DONE;
    }
    this.#share = null;
    const sent = this.#writer.push(piece, more), behind = this.#behindMessage;
    if (behind === null || this.inMessage) return sent;
    this.#behindMessage = null;
    for (const share of behind) this.#place(share);
    this.#writer.start();
    return sent;
  }

  #wait(run: () => Promise<void>, size: number): Promise<void> {
    const result = defer(), interrupt = (error: unknown) => rejectQuietly(result, error);
    const failed = (error: unknown): void => {
      const misuse = error instanceof TypeError || error instanceof RangeError;
      if (misuse && this.#owner.life.mayFill) result.reject(error);
      else interrupt(error);
    };
    this.#enqueue({ size, start: () => run().then(result.resolve, failed), interrupt });
    return result.promise;
  }

  #enqueue(call: Waiting): void {
    this.#share = null;
    this.#waiting.push(call);
    this.#waitingSize += call.size;
  }

  #submitUpload(upload: Upload): Promise<void> {
    const { life } = this.#owner, start = (): void => this.#start(upload);
    if (!life.maySend) upload.interrupt(life.sendError());
    else if (this.#upload === null) start();
    else this.#enqueue({ size: upload.size, start, interrupt: (error) => upload.interrupt(error) });
    return upload.result;
  }

  #start(upload: Upload): void {
    if (upload.over) return;
    if (!this.#sequencer.allows(upload.type)) {
      return upload.refuse(new TypeError("Cannot send a stream: another frame or message is open"));
    }
    this.#upload = upload;
    this.#share = null;
    upload.start((data, flags, fragsize) => this.#call(data, flags, fragsize), (failure) => {
      if (this.#upload !== upload) return;
      // After `close()`, a plain CLOSE would tell the peer that it has all there was.
      if (failure !== null && (upload.committed || !this.#owner.life.maySend)) {
        this.#owner.fail(failure.error);
      }
      this.#upload = null;
      this.#next();
    });
  }

  #next(): void {
    while (this.#upload === null && this.#waiting.length > 0) {
      const call = this.#waiting.shift();
      this.#waitingSize -= call.size;
      call.start();
    }
    if (!this.#owner.life.maySend) this.close();
  }
}
