// From the command line's options to an open connection.

import { connect } from "../open/connect.ts";
import type { ConnectOptions } from "../open/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { permessageDeflate } from "../deflate/permessage_deflate.ts";
import { messageOf, WsError } from "../internal/error.ts";
import { encodeLatin1 } from "../internal/latin1.ts";
import { basicAuthorization } from "../transport/address.ts";
import { type Args, UsageError } from "./args.ts";
import { explain } from "./hints.ts";
import { readAuthorities, readIdentity } from "./input/certificates.ts";
import { readHeaders, readUser } from "./input/headers.ts";
import { say } from "./output/output.ts";

/** The options that the client and the server share. */
export function sharedOptions(args: Args): Pick<ConnectOptions, "protocols" | "compression"> {
  return {
    protocols: args.all("protocol").flatMap((list) => list.split(",")).map((name) => name.trim()),
    compression: args.has("compress") && permessageDeflate(),
  };
}

export async function dial(args: Args): Promise<WsConnection> {
  const proxy = args.last("proxy");
  const tls = { caCerts: await readAuthorities(args), ...await readIdentity(args) };
  const headers = await readHeaders(args.all("header"));
  // As with curl, a header that is spelled out wins.
  if (args.has("user") && !headers.some(([name]) => name.toLowerCase() === "authorization")) {
    headers.push(["Authorization", basicAuthorization(await readUser(args.last("user")!))]);
  }
  const options: ConnectOptions = {
    ...sharedOptions(args),
    headers,
    tls: { ...tls, insecure: args.has("insecure") },
    unixSocket: args.last("unix-socket"),
    proxy: proxy === "" ? false : proxy,
    maxRedirects: args.has("location") ? 20 : 0,
    // The tables show PINGs, so the client answers them itself.
    autoPong: !args.has("frames") && !args.has("json"),
  };
  try {
    const ws = await connect(args.urls[0], options);
    if (args.has("verbose")) {
      showHead(">", `GET ${new URL(ws.url).pathname}`, ws.request.headers);
      showHead("<", "101", ws.response.headers);
    }
    return ws;
  } catch (error) {
    if (!(error instanceof WsError)) throw new UsageError(messageOf(error));
    if (args.has("verbose") && error.response !== undefined) {
      showHead("<", `${error.response.status}`, error.response.headers);
      for (const line of (await error.response.text()).trimEnd().split(/\r?\n/)) say(`< ${line}`);
    }
    throw new Error(explain(error, args));
  }
}

export function showHead(arrow: string, start: string, headers: Headers): void {
  say(`${arrow} ${start}`);
  for (const [name, value] of headers) {
    const secret = /authorization|cookie|token|secret|api-?key/.test(name);
    const text = new TextDecoder().decode(encodeLatin1(value));
    say(`${arrow} ${name}: ${secret ? "(hidden)" : text}`);
  }
}
