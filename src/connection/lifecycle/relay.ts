// A relay is two connections that are piped into each other. It ends by these rules:
//
// 1. An end answers a CLOSE only when the other end has closed too, or has gone quiet.
// 2. When one end is over, the other first passes on all that it has, and then ends the same way.
// 3. It cannot know how slowly its peers mean to read, so it gives up only where keep-alive would.

import { encodeClose } from "../../frame/close.ts";
import { WsError } from "../../internal/error.ts";
import type { Failure } from "../../internal/promises.ts";
import type { Event } from "./transitions.ts";

/** A connection, as the one that is piped into it sees it. */
interface End {
  readonly relay: Relay;
  readonly life: {
    readonly maySend: boolean;
    readonly mayDecode: boolean;
    readonly failure: Failure | null;
  };
}

/** One connection's part in a relay. Below, `fed` says that a pipe has locked its `writable`. */
export class Relay {
  /** The connection whose `writable` our `readable` is piped to. */
  target: End | null = null;

  get active(): boolean {
    return this.target !== null && this.target.relay !== this &&
      this.target.relay.target?.relay === this;
  }

  /** One failed pipe ends the program's block, while the other may still have data (rule 2). */
  onDispose(fed: boolean): Event | null {
    if (!fed || !this.active || this.target!.life.mayDecode) return null;
    return { name: "targetEnded", failure: this.target!.life.failure };
  }

  /** What a cancel of `readable` means, if the end of another connection has caused it (rule 2). */
  onCancel(reason: unknown, fed: boolean): Event | null {
    if (!(reason instanceof WsError) && (this.target === null || this.target.life.maySend)) {
      return null;
    }
    const clean = reason instanceof WsError && reason.kind === "closed" && !reason.closeCode;
    if (fed) return { name: "targetEnded", failure: clean ? null : { error: reason } };
    return clean ? { name: "close", payload: encodeClose(1000) } : { name: "fail", error: reason };
  }
}
