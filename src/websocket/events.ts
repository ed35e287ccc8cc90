// The events of the standard class.

/** Node 20 has neither `CloseEvent` nor `ErrorEvent`: there, a plain event gets the same fields. */
export function createEvent(
  name: "CloseEvent" | "ErrorEvent",
  type: string,
  fields: object,
): Event {
  const Class = globalThis[name];
  return Class ? new Class(type, fields) : Object.assign(new Event(type), fields);
}

const PLAIN: EventInit = { bubbles: false, cancelable: false, composed: false };
const NO_PORTS: readonly MessagePort[] = Object.freeze([]);

/**
 * A `MessageEvent` that acts as if it were being dispatched at `target`, until `finish`. It is built
 * as a plain event, which Deno does much faster.
 */
export class DirectMessageEvent extends Event {
  readonly #target: EventTarget;
  #dispatching = true;
  readonly data: unknown;
  readonly origin: string;
  readonly lastEventId = "";
  readonly ports = NO_PORTS;

  static {
    Object.setPrototypeOf(this.prototype, MessageEvent.prototype);
    Object.defineProperties(this.prototype, {
      // Libraries copy an event by its constructor.
      constructor: { value: MessageEvent },
      source: { value: null },
      [Symbol.toStringTag]: { value: "MessageEvent" },
    });
  }

  static finish(event: DirectMessageEvent): void {
    event.#dispatching = false;
  }

  constructor(target: EventTarget, data: unknown, origin: string) {
    super("message", PLAIN);
    this.#target = target;
    this.data = data;
    this.origin = origin;
  }

  override get target(): EventTarget {
    return super.target ?? this.#target;
  }

  override get currentTarget(): EventTarget | null {
    return this.#dispatching ? this.#target : super.currentTarget;
  }

  override get eventPhase(): number {
    return this.#dispatching ? Event.AT_TARGET : super.eventPhase;
  }

  override composedPath(): EventTarget[] {
    return this.#dispatching ? [this.#target] : super.composedPath();
  }
}
