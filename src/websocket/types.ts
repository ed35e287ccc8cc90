// The DOM's types, spelled so that they also hold in a project whose `lib` has no DOM.

/**
 * An instance of the global class `Name`, or `Fallback` where the project's types lack that class.
 *
 * @internal
 */
export type GlobalOr<Name extends string, Fallback> = typeof globalThis extends
  Record<Name, { prototype: infer Instance }> ? Instance : Fallback;

/**
 * The events of the standard class, by their types.
 *
 * @internal
 */
export interface SocketEvents {
  open: Event;
  message: MessageEvent;
  // deno-lint-ignore no-explicit-any
  error: GlobalOr<"ErrorEvent", Event & { readonly message: string; readonly error: any }>;
  close: GlobalOr<
    "CloseEvent",
    Event & { readonly code: number; readonly reason: string; readonly wasClean: boolean }
  >;
}

/**
 * The type, the listener and the options of `addEventListener`.
 *
 * @internal
 */
export type ListenerArguments = Parameters<EventTarget["addEventListener"]>;

/**
 * A platform's `WebSocket`.
 *
 * @internal
 */
export type PlatformSocket = GlobalOr<
  "WebSocket",
  EventTarget & { readonly readyState: number; send(data: string): void; close(): void }
>;
