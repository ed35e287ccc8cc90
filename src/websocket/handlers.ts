import { dispatchesEventsSlowly } from "../internal/runtime.ts";
import { DirectMessageEvent } from "./events.ts";

const { addEventListener, removeEventListener, dispatchEvent } = EventTarget.prototype;

/**
 * A target's on… attributes (HTML, "Event handlers"), and the firing of its events. A handler takes
 * its place among the listeners when it is first set, and keeps that place until it is set to null.
 */
export class Handlers {
  readonly #target: EventTarget;
  readonly #values: Record<string, object | null> = {};
  /** Whether `onmessage`, as the only listener, is called without `dispatchEvent`. */
  #direct = dispatchesEventsSlowly();

  constructor(target: EventTarget) {
    this.#target = target;
  }

  get<Handler>(type: string): Handler | null {
    return (this.#values[type] ?? null) as Handler | null;
  }

  set(type: string, value: unknown): void {
    const handler = this.#values[type] = Object(value) === value ? value as object : null;
    // Adding a listener that is there already changes nothing.
    (handler ? addEventListener : removeEventListener).call(this.#target, type, this.#listener);
  }

  listenerAdded(type: string): void {
    if (type === "message") this.#direct = false;
  }

  fire(event: Event): void {
    dispatchEvent.call(this.#target, event);
  }

  fireMessage(data: unknown, origin: string): void {
    const handler = this.#values.message;
    if (!this.#direct || typeof handler !== "function") {
      return this.fire(new MessageEvent("message", { data, origin }));
    }
    const event = new DirectMessageEvent(this.#target, data, origin);
    try {
      handler.call(this.#target, event);
    } catch (error) {
      // As for any listener: it is reported as uncaught, and the socket goes on.
      queueMicrotask(() => {
        throw error;
      });
    }
    DirectMessageEvent.finish(event);
  }

  readonly #listener = (event: Event): void => {
    const handler = this.#values[event.type];
    if (typeof handler === "function") handler.call(this.#target, event);
  };
}
