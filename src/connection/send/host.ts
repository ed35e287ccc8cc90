/** What the sending half needs of its connection. */
export interface SendHost {
  readonly life: {
    readonly maySend: boolean;
    /** Whether a frame that is open may still be filled. */
    readonly mayFill: boolean;
    /** The payload of our CLOSE, once one is called for. */
    readonly closePayload: Uint8Array | null;
    /** "clean" once the connection has ended well. */
    readonly ending: unknown;
    sendError(): unknown;
  };
  readonly closed: Promise<unknown>;
  close(payload: Uint8Array): void;
  fail(error: unknown): void;
  report(event: { name: "closeWritten" } | { name: "writeFailed"; cause: unknown }): void;
  /** The socket took `size` bytes of data. `bulk` says that more was waiting. */
  wrote(size: number, bulk: boolean, now: number): void;
  /** All that was queued is written. */
  idle(): void;
}
