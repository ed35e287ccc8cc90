// Keeps passwords and tokens out of stderr, also where a server repeats them.

import { basicAuthorization, credentialsOf } from "../../internal/address.ts";
import type { ConnectOptions } from "../../open/options.ts";
import { fromUtf8 } from "../input/headers.ts";

const HIDDEN = "(hidden)";
/** In the name of a header or of a query's parameter. */
const SECRET_NAME = /auth|bearer|cookie|token|secret|key|pass|session|sig|credential|jwt|ticket/i;
/** Their names only sound so: they are public parts of the protocol. */
const PUBLIC_NAME = /^(sec-websocket-key|(www|proxy)-authenticate)$/;
const SECRET_VALUE = /^(basic|bearer|token) /i;
const HOLDS_URL = /^(location|origin|referer)$/;
/** Anything shorter would be found in much that is no secret. */
const MIN_LENGTH = 4;

const secrets = new Set<string>();

/** Notes each secret that a connection with these options would send. */
export function rememberSecrets(address: string, options: ConnectOptions): void {
  const remember = (...texts: string[]): void => {
    for (const text of texts) if (text.length >= MIN_LENGTH) secrets.add(text);
  };
  const rememberHeader = (value: string): void => {
    // Also the token behind a scheme, and each cookie's value.
    remember(
      value,
      ...value.split(/; */).map((part) => part.replace(/^[^ =]+[ =](?=[^=])|=+$/g, "")),
    );
    const basic = /^basic ((?:[a-z\d+/]{4})*(?:[a-z\d+/]{2}==|[a-z\d+/]{3}=)?)$/i.exec(value);
    if (basic !== null) remember(fromUtf8(atob(basic[1])).replace(/^[^:]*:/, ""));
  };
  for (const [name, value] of options.headers as string[][]) {
    if (isSecret(name.toLowerCase(), value)) rememberHeader(fromUtf8(value));
  }
  for (const [, value] of options.proxyHeaders as string[][]) rememberHeader(fromUtf8(value));
  remember(...[options.protocols ?? []].flat().filter(looksLikeToken));
  for (const text of [address, `${options.proxy}`.replace(/^(?![a-z\d]+:\/\/)/i, "http://")]) {
    if (!URL.canParse(text)) continue;
    const url = new URL(text), credentials = credentialsOf(url);
    if (credentials !== null) rememberHeader(basicAuthorization(credentials));
    remember(url.password, url.search.slice(1));
    for (const [name, value] of url.searchParams) if (SECRET_NAME.test(name)) remember(value);
  }
}

/** A peer's words, without any secret of ours that they repeat. */
export function conceal(text: string): string {
  return [...secrets].sort((a, b) => b.length - a.length)
    .reduce((text, secret) => text.replaceAll(secret, HIDDEN), text);
}

/** What may be shown of a header, whose name is in lower case. */
export function concealHeader(name: string, value: string): string {
  if (isSecret(name, value)) return HIDDEN;
  if (name === "sec-websocket-protocol") {
    return value.replace(/[^,\s]+/g, (protocol) => looksLikeToken(protocol) ? HIDDEN : protocol);
  }
  if (!HOLDS_URL.test(name)) return conceal(value);
  return conceal(value.replace(/\/\/[^/?#]*@/, "//").replace(/[?#].*/s, "?..."));
}

function isSecret(name: string, value: string): boolean {
  return !PUBLIC_NAME.test(name) && (SECRET_NAME.test(name) || SECRET_VALUE.test(value));
}

/** Browsers can set no header, so many servers take a token as a subprotocol. */
function looksLikeToken(protocol: string): boolean {
  return protocol.length >= 24 || SECRET_NAME.test(protocol);
}
