// Argument checks that several layers share.

/** Returns `value` if it is a whole number from `min` to `max`. */
export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value !== "number") throw new TypeError(`${name} must be a number`);
  if (!Number.isInteger(value) || value < min || value > max) {
    throw new RangeError(`${name} is ${value}, and must be a whole number from ${min} to ${max}`);
  }
  return value;
}

/** Returns a count or a size, where `Infinity` means no limit. */
export function checkLimit(name: string, value: number | undefined, fallback: number): number {
  if (value === undefined) return fallback;
  return value === Infinity ? value : checkInteger(name, value, 0, Number.MAX_SAFE_INTEGER);
}

/** Returns the side that we play. */
export function checkRole(role: string = "client"): "client" | "server" {
  if (role === "client" || role === "server") return role;
  throw new TypeError(`role is "${role}", and must be "client" or "server"`);
}

/** Returns `value` if it is bytes. `what` starts the error's sentence. */
export function checkBytes(what: string, value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value;
  throw new TypeError(`${what} is ${typeName(value)}, not a Uint8Array`);
}

/** Names a value's type without showing the value. */
export function typeName(value: unknown): string {
  return `of type ${Object.prototype.toString.call(value).slice(8, -1)}`;
}

/** An HTTP token (RFC 9110, section 5.6.2). */
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** Returns `value` if it is an object of options. */
export function checkOptionsObject<T extends object>(value: T): T {
  if (typeof value === "object" && value !== null && !(value instanceof AbortSignal)) return value;
  throw new TypeError(`options is ${typeName(value)}, not an object such as { signal }`);
}

/** Returns `value` if it is absent, or works as an `AbortSignal`. */
export function checkSignal(value: AbortSignal | undefined): AbortSignal | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value.aborted === "boolean" && typeof value.addEventListener === "function") {
    return value;
  }
  throw new TypeError(`signal is ${typeName(value)}, not an AbortSignal`);
}
