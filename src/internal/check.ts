// Argument checks that several layers share.

import { excerpt } from "./error.ts";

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

/** Returns a time in ms, where `Infinity` means no limit. */
export function checkDuration(
  name: string,
  value: number | undefined,
  fallback: number,
  least: "above 0 ms" | "0 ms or more" = "above 0 ms",
): number {
  if (value === undefined) return fallback;
  if (typeof value !== "number") throw new TypeError(`${name} must be a number`);
  if (value > 0 || value === 0 && least === "0 ms or more") return value;
  throw new RangeError(`${name} is ${value}, and must be ${least} (Infinity for no limit)`);
}

/** Throws unless `value` is a function. `what` starts the error's sentence. */
export function checkFunction(what: string, value: unknown): void {
  if (typeof value === "function") return;
  throw new TypeError(`${what} is ${typeName(value)}, not a function`);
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

/** Throws for a name that is not `known`. `ourNames` maps other libraries' names to ours. */
export function checkNames(
  owner: string,
  options: object,
  known: readonly string[],
  ourNames?: ReadonlyMap<string, string>,
): void {
  const name = Object.keys(options).find((name) => !known.includes(name));
  if (name === undefined) return;
  const ours = ourNames?.get(name);
  const advice = ours === undefined ? `it takes ${known.join(", ")}` : `use ${ours}`;
  throw new TypeError(`${owner} has no option "${excerpt(name)}": ${advice}`);
}

/** Returns `value` if it is absent, or works as an `AbortSignal`. */
export function checkSignal(value: AbortSignal | undefined): AbortSignal | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value.aborted === "boolean" && typeof value.addEventListener === "function") {
    return value;
  }
  throw new TypeError(`signal is ${typeName(value)}, not an AbortSignal`);
}

/** Decodes bytes, since Node's programs often pass a file's. Leaves anything else as it is. */
export function asText(value: unknown): unknown {
  return value instanceof Uint8Array ? new TextDecoder().decode(value) : value;
}

export function isPem(value: unknown): value is `${string}-----BEGIN ${string}` {
  return typeof value === "string" && value.includes("-----BEGIN ");
}

/** Returns PEM text, with a block of `label` if given. Errors never repeat what may be a key. */
export function checkPem(what: string, value: unknown, label?: string): string {
  const text = asText(value);
  if (isPem(text) && text.includes(`${label ?? ""}-----`)) return text;
  const rule = label === undefined ? "is not PEM text" : `must be PEM text with a ${label}`;
  throw new TypeError(`${what} ${rule}; give a file's content, not its path`);
}

/** Whether a private key in PEM needs a passphrase, in the form of PKCS #8 or the older one. */
export function isEncryptedKey(pem: string): boolean {
  return /BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(pem);
}
