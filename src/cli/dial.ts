// From the command line's options to an open connection.

import { connect } from "../open/connect.ts";
import type { ConnectOptions } from "../open/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { permessageDeflate } from "../deflate/permessage_deflate.ts";
import { messageOf, printable, WsError } from "../internal/error.ts";
import { decodeLatin1, encodeLatin1 } from "../internal/latin1.ts";
import { basicAuthorization } from "../transport/address.ts";
import { type Args, UsageError } from "./args.ts";
import { explain } from "./hints.ts";
import { readAuthorities, readIdentity } from "./input/certificates.ts";
import { nameOf, readFileLines } from "./input/files.ts";
import { say } from "./output/output.ts";
import { askSecret } from "./output/terminal.ts";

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

async function readHeaders(values: string[]): Promise<[string, string][]> {
  const headers: [string, string][] = [];
  for (const value of values) {
    if (!value.startsWith("@")) {
      headers.push(parseHeader(value, "A header"));
      continue;
    }
    // No header can hold a CR, so one alone ends a line too.
    const path = value.slice(1);
    (await readFileLines(path)).flatMap((line) => line.split("\r")).forEach((line, at) => {
      if (line.trim() !== "") headers.push(parseHeader(line, `Line ${at + 1} of ${nameOf(path)}`));
    });
  }
  return headers;
}

function parseHeader(line: string, subject: string): [string, string] {
  const colon = line.indexOf(":");
  if (colon < 1) throw new UsageError(`${subject} must be written "Name: value"`);
  return [line.slice(0, colon).trim(), asUtf8(line.slice(colon + 1).trim())];
}

async function readUser(value: string): Promise<[name: string, password: string]> {
  if (!value.includes(":")) {
    if (!Deno.stdin.isTerminal()) {
      throw new UsageError("--user needs NAME:PASSWORD, as there is no terminal to ask on");
    }
    value += `:${await askSecret(`Password for ${printable(value)}: `)}`;
  }
  const [name, ...password] = asUtf8(value).split(":");
  return [name, password.join(":")];
}

/** As with curl, text in a header goes out as UTF-8. */
function asUtf8(text: string): string {
  return decodeLatin1(new TextEncoder().encode(text));
}

export function showHead(arrow: string, start: string, headers: Headers): void {
  say(`${arrow} ${start}`);
  for (const [name, value] of headers) {
    const secret = /authorization|cookie|token|secret|api-?key/.test(name);
    const text = new TextDecoder().decode(encodeLatin1(value));
    say(`${arrow} ${name}: ${secret ? "(hidden)" : text}`);
  }
}
