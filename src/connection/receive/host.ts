import type { CloseInfo } from "../../frame/close.ts";
import type { Failure } from "../../internal/promises.ts";

/** What readers get after the last chunk. */
export type Ending = Failure | "clean";

/** What the receiving half needs of its connection. */
export interface ReceiveHost {
  readonly life: {
    readonly mayDecode: boolean;
    readonly ending: Ending | null;
  };
  readonly settings: { readonly maxMessageSize: number };
  readonly closed: Promise<CloseInfo>;
  fail(error: unknown, code?: number): void;
  /** `caughtUp`: the reader has taken all that there will be. */
  report(
    event:
      | { name: "violated"; error: unknown; code?: number }
      | { name: "inputEnded"; cause: unknown }
      | { name: "caughtUp" },
  ): void;
  /** A control frame was decoded. Returns whether the program should get it too. */
  control(flags: number, payload: Uint8Array): boolean;
  /** A read has brought bytes. */
  heard(size: number, now: number): void;
  /** A read is about to start. `now` may lack the time that a reader has just worked for. */
  listening(now: number): void;
  /** Unread data has stopped the socket. */
  stalled(): void;
  readerLeft(): void;
}
