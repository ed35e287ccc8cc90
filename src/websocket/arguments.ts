// The arguments of the standard class: Web IDL's conversions, then the standard's own checks.

import { checkOptions } from "../connection/options.ts";
import { encodeClose } from "../frame/close.ts";
import { BINARY, TEXT } from "../frame/meta.ts";
import { borrowBytes, keepBytes } from "../frame/text.ts";
import { createTarget } from "../handshake/target.ts";
import { typeName } from "../internal/check.ts";
import { messageOf } from "../internal/error.ts";
import type { ConnectOptions } from "../open/options.ts";

/** Runs our own checks, whose errors the standard wants as `SyntaxError`s. */
function asSyntax<T>(checks: () => T, subject = ""): T {
  try {
    return checks();
  } catch (error) {
    throw new DOMException(subject + messageOf(error), "SyntaxError");
  }
}

export function parseUrl(address: unknown): URL {
  const text = `${address}`, base = globalThis.location?.href;
  const href = URL.canParse(text, base) ? new URL(text, base).href : text;
  // The standard refuses an empty fragment too. `connect` does not, so it is shown one with text.
  const { protocol } = asSyntax(() => createTarget(href.replace("#", "#-"))).url;
  return Object.assign(new URL(href), { protocol });
}

/** Joins the constructor's last two arguments. Subprotocols given by position win. */
export function parseOptions(
  second: unknown,
  third: ConnectOptions | undefined,
): ConnectOptions & { protocols: readonly string[] } {
  const positional = second !== undefined && (typeof second !== "object" || isSequence(second));
  const options = positional ? { ...third } : { ...second as ConnectOptions, ...third };
  const given = positional ? second : options.protocols ?? [];
  const names = Array.from(isSequence(given) ? given : [given], (name) => `${name}`);
  // The standard's class takes names that differ only in case for duplicates.
  for (const protocols of [names, names.map((name) => name.toLowerCase())]) {
    asSyntax(() => checkOptions({ protocols }), "Cannot connect: ");
  }
  return { ...options, protocols: names };
}

function isSequence(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value;
}

/** The payload of the CLOSE to send. */
export function parseClose(code: unknown, reason: unknown): Uint8Array {
  const number = code === undefined ? null : roundToEven(+(code as number));
  const text = reason === undefined ? "" : `${reason}`;
  if (number !== null && number !== 1000 && !(number >= 3000 && number <= 4999)) {
    throw new DOMException(
      `Cannot close: the code is ${number}, and must be 1000 or 3000-4999`,
      "InvalidAccessError",
    );
  }
  // 1005 stands for no code, and a reason cannot travel without one.
  return asSyntax(() => encodeClose(number ?? (text === "" ? 1005 : 1000), text));
}

/** How `[Clamp]` rounds. */
function roundToEven(value: number): number {
  return value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}

/** What `send` was given, as it is now: the caller may change its buffer as soon as we return. */
export function parseData(data: unknown): { payload: Uint8Array | Blob; flags: number } {
  if (data instanceof Blob) return { payload: data, flags: BINARY };
  // By name, since a buffer may be shared, or from another realm.
  const binary = typeof data === "object" &&
    (ArrayBuffer.isView(data) || typeName(data).endsWith("ArrayBuffer"));
  if (!binary) return { payload: keepBytes(borrowBytes(`${data}`)), flags: TEXT };
  // A transferred buffer counts as empty, and no view of it can be made.
  const buffer = data as ArrayBuffer;
  return {
    payload: new Uint8Array(buffer.byteLength === 0 ? [] : borrowBytes(buffer)),
    flags: BINARY,
  };
}
