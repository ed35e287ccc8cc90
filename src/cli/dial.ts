// From the command line's options to an open connection.

import { connect } from "../open/connect.ts";
import type { ConnectOptions } from "../open/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { permessageDeflate } from "../deflate/permessage_deflate.ts";
import { messageOf, WsError } from "../internal/error.ts";
import { decodeLatin1, encodeLatin1 } from "../internal/latin1.ts";
import { type Args, UsageError } from "./args.ts";
import { readAuthorities, readIdentity } from "./input/certificates.ts";
import { readFileLines } from "./input/files.ts";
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
  const caCerts = await readAuthorities(args);
  const options: ConnectOptions = {
    ...sharedOptions(args),
    headers: await readHeaders(args.all("header")),
    tls: { caCerts, ...await readIdentity(args) },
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
    throw new Error(error.message.replace("and maxRedirects is 0", "and -L was not given"));
  }
}

async function readHeaders(values: string[]): Promise<[string, string][]> {
  const lines: string[] = [];
  for (const value of values) {
    if (!value.startsWith("@")) lines.push(value);
    else lines.push(...(await readFileLines(value.slice(1))).filter((line) => line.trim() !== ""));
  }
  return lines.map((line) => {
    const colon = line.indexOf(":");
    if (colon < 1) throw new UsageError('A header must be written "Name: value"');
    // As with curl, text goes out as UTF-8.
    const bytes = new TextEncoder().encode(line.slice(colon + 1).trim());
    return [line.slice(0, colon).trim(), decodeLatin1(bytes)];
  });
}

function showHead(arrow: string, start: string, headers: Headers): void {
  say(`${arrow} ${start}`);
  for (const [name, value] of headers) {
    const secret = /authorization|cookie|token|secret|api-?key/.test(name);
    const text = new TextDecoder().decode(encodeLatin1(value));
    say(`${arrow} ${name}: ${secret ? "(hidden)" : text}`);
  }
}
