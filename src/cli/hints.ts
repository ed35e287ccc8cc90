// A failure to connect, in the command line's terms.

import { labelOf } from "../handshake/target.ts";
import type { WsError } from "../internal/error.ts";
import { REDIRECTS } from "../open/open_client.ts";
import { TunnelRefusal } from "../proxy/tunnel.ts";
import type { Args } from "./args.ts";

const UNKNOWN = "is from an unknown authority";

/** By the `code` of the cause. The library's own message would advise an option of `connect`. */
const UNTRUSTED = new Map<unknown, string>([
  ["DEPTH_ZERO_SELF_SIGNED_CERT", "is self-signed"],
  ["SELF_SIGNED_CERT_IN_CHAIN", UNKNOWN],
  ["UNABLE_TO_GET_ISSUER_CERT", UNKNOWN],
  ["UNABLE_TO_GET_ISSUER_CERT_LOCALLY", UNKNOWN],
  ["UNABLE_TO_VERIFY_LEAF_SIGNATURE", UNKNOWN],
]);
const INVALID: unknown[] = [
  "ERR_TLS_CERT_ALTNAME_INVALID",
  "CERT_HAS_EXPIRED",
  "CERT_NOT_YET_VALID",
];

export function explain({ message, response, cause }: WsError, args: Args): string {
  const code = (cause as { code?: unknown } | undefined)?.code;
  const subject = `Cannot connect to ${labelOf(new URL(args.urls[0]))}` +
    (args.has("location") ? ", or to where it redirects" : "");
  // -k does not follow a redirect to another origin, so it may be there already.
  const skip = args.has("insecure") ? "; -k covers only the first origin" : "; -k skips the check";
  const untrusted = (whose: string, option: "cacert" | "proxy-cacert"): string =>
    `${subject}: the ${whose}'s certificate ${UNTRUSTED.get(code)}` +
    (args.has(option)
      ? `, and --${option} does not vouch for it under this host name`
      : `; trust it with --${option} FILE`);

  if (message.includes("the proxy's certificate")) {
    return UNTRUSTED.has(code) ? untrusted("proxy", "proxy-cacert") : message;
  }
  if (cause instanceof TunnelRefusal && cause.status === 407) {
    return `${message}; give credentials in the proxy's URL, or with --proxy-header`;
  }
  if (UNTRUSTED.has(code)) return untrusted("server", "cacert") + skip;
  if (INVALID.includes(code)) return message + skip;
  if (response === undefined) return message;

  const { status, statusText, headers } = response;
  if (REDIRECTS.includes(status) && headers.has("location") && !args.has("location")) {
    const answer = `${status} ${statusText}`.trim();
    return `${subject}: the server answered ${answer}, not 101; follow the redirect with -L`;
  }
  if (status === 401 && !args.has("user") && !args.has("header")) {
    const basic = /\bbasic\b/i.test(headers.get("www-authenticate") ?? "");
    return `${message}; give credentials with ${
      basic ? "-u NAME:PASSWORD" : '-H "Authorization: ..."'
    }`;
  }
  return message;
}
