import type { CloseInfo } from "../../frame/close.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { Event } from "./transitions.ts";

/** What the receiving and the sending half need of their connection. */
export interface Owner {
  readonly life: Lifecycle;
  readonly settings: { readonly maxMessageSize: number };
  readonly closed: Promise<CloseInfo>;
  report(event: Event): void;
  close(payload: Uint8Array): void;
  fail(error: unknown, code?: number): void;
  /** Sets the timer, since a deadline may have come nearer. */
  arm(now?: number): void;
}
