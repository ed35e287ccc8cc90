// The headers that a program adds to a request. Errors never repeat a value: it may be a secret.

import { TOKEN, typeName } from "../internal/check.ts";
import { excerpt } from "../internal/error.ts";
import { HANDSHAKE_HEADER, NOT_IN_A_VALUE } from "./head.ts";

export interface SpelledHeaders {
  headers: Headers;
  /** How the caller wrote each of its names, which `Headers` has lowered. */
  spellings: Map<string, string>;
}

/** What each option may not set. CONNECT has no body (RFC 9110, section 9.3.6). */
const RESERVED = {
  headers: HANDSHAKE_HEADER,
  proxyHeaders: /^(content-length|transfer-encoding)$/i,
};

export function checkHeaders(
  option: keyof typeof RESERVED,
  init: HeadersInit = [],
): SpelledHeaders {
  if (typeof init !== "object" || init === null) {
    throw new TypeError(`Cannot connect: ${option} is ${typeName(init)}, not an object or a list`);
  }
  const headers = new Headers(), spellings = new Map<string, string>(), cookies: string[] = [];
  const where = option === "headers" ? "" : ` of ${option}`;
  const fields = Symbol.iterator in Object(init)
    ? init as Iterable<string[]>
    : Object.entries(init);
  for (const field of fields) {
    const [name, value] = typeof field === "string" ? [] : field;
    if (typeof name !== "string" || !TOKEN.test(name) || value === undefined) {
      throw new TypeError(
        `Cannot connect: a header${where} has no value, or a name that is not an HTTP token`,
      );
    }
    const subject = `Cannot connect: the ${excerpt(name)} header${where}`;
    if (RESERVED[option].test(name)) throw new TypeError(`${subject} belongs to the handshake`);
    if (NOT_IN_A_VALUE.test(value)) {
      throw new TypeError(
        `${subject} holds a line break, a control character or a character past U+00FF`,
      );
    }
    if (name.toLowerCase() !== "cookie") headers.append(name, value);
    else cookies.push(...init instanceof Headers ? cookiesOf(init, value) : [value]);
    // A `Headers` has lost the caller's spelling, so its names get the usual one.
    if (!(init instanceof Headers)) spellings.set(name.toLowerCase(), name);
  }
  // RFC 6265, section 5.4.
  if (cookies.length > 0) headers.set("cookie", cookies.join("; "));
  return { headers, spellings };
}

/**
 * The values that were appended to make `joined`. Deno joins cookies with a comma, which a cookie
 * may hold too. Only its undocumented list of fields tells the two apart.
 */
function cookiesOf(headers: Headers, joined: string): string[] {
  const key = Object.getOwnPropertySymbols(headers).find((key) =>
    key.description === "header list"
  );
  const fields: unknown = key && Reflect.get(headers, key);
  if (!Array.isArray(fields)) return [joined];
  const values = fields.filter((field) => /^cookie$/i.test(field[0])).map((field) => field[1]);
  return values.join(", ") === joined ? values : [joined];
}
