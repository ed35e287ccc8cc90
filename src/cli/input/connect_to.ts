// The rules of --connect-to, as in curl. No I/O.

import { portOf } from "../../internal/address.ts";
import type { ConnectOptions } from "../../open/options.ts";
import { UsageError } from "../args.ts";

const HOST = /(\[[^\]]*\]|[^\s:/\\?#@[\]]*)/.source;
const RULE = new RegExp(`^${HOST}:(\\d*):${HOST}:(\\d*)$`);

/** An empty part is undefined: before the middle it matches any, and after it changes nothing. */
interface Endpoint {
  hostname: string | undefined;
  port: number | undefined;
}

/** Where the first rule that matches `address` leads. Each rule is checked, matching or not. */
export function chooseConnectTo(rules: string[], address: string): ConnectOptions["connectTo"] {
  const parsed = rules.map(parseRule);
  // `connect` says what is wrong with it.
  if (!URL.canParse(address)) return undefined;
  const url = new URL(address), port = portOf(url);
  const to = parsed.find(([from]) =>
    (from.hostname ?? url.hostname) === url.hostname && (from.port ?? port) === port
  )?.[1];
  return to && { hostname: to.hostname ?? url.hostname, port: to.port };
}

function parseRule(rule: string): [from: Endpoint, to: Endpoint] {
  const parts = RULE.exec(rule);
  if (parts === null) {
    throw new UsageError(
      "--connect-to must be written HOST1:PORT1:HOST2:PORT2, as in ::127.0.0.1:8443, " +
        "with an IPv6 address in brackets",
    );
  }
  return [parseEndpoint(parts[1], parts[2]), parseEndpoint(parts[3], parts[4])];
}

function parseEndpoint(host: string, digits: string): Endpoint {
  const port = digits === "" ? undefined : Number(digits);
  if (port !== undefined && (port < 1 || port > 65535)) {
    throw new UsageError("A port of --connect-to is not from 1 to 65535");
  }
  if (host !== "" && !URL.canParse(`ws://${host}`)) {
    throw new UsageError("A host of --connect-to is neither a name nor an IP address");
  }
  // Spelled as the URL's own: in lower case, in Punycode, and with IPv6 in its short form.
  return { hostname: host === "" ? undefined : new URL(`ws://${host}`).hostname, port };
}
