// From the command line's options to those of `connect`, and what is said of a handshake.

import { permessageDeflate } from "../deflate/permessage_deflate.ts";
import { basicAuthorization } from "../internal/address.ts";
import { messageOf, WsError } from "../internal/error.ts";
import type { ConnectOptions } from "../open/options.ts";
import { type Args, UsageError } from "./args.ts";
import { explain } from "./hints.ts";
import { readAuthorities, readIdentity } from "./input/certificates.ts";
import { chooseConnectTo } from "./input/connect_to.ts";
import { asUtf8, fromUtf8, readHeaders, readUser } from "./input/headers.ts";
import { say } from "./output/output.ts";
import { conceal, concealHeader } from "./output/secrets.ts";

/** The options that the client and the server share. */
export function sharedOptions(args: Args): Pick<ConnectOptions, "protocols" | "compression"> {
  return {
    protocols: args.all("protocol").flatMap((list) => list.split(",")).map((name) => name.trim()),
    compression: args.has("compress") && permessageDeflate(),
  };
}

/** Reads the named files, and asks for a missing password: once, however often we connect. */
export async function readOptions(args: Args): Promise<ConnectOptions> {
  const proxy = args.last("proxy"),
    connectTo = chooseConnectTo(args.all("connect-to"), args.urls[0]);
  const tls = { caCerts: await readAuthorities(args.all("cacert")), ...await readIdentity(args) };
  const proxyTls = { caCerts: await readAuthorities(args.all("proxy-cacert")) };
  const proxyHeaders = await readHeaders(args.all("proxy-header"), "A header for the proxy");
  const headers = await readHeaders(args.all("header"), "A header");
  // As with curl, a header that is spelled out wins.
  const lacks = (wanted: string): boolean =>
    !headers.some(([name]) => name.toLowerCase() === wanted);
  if (args.has("user") && lacks("authorization")) {
    headers.push(["Authorization", basicAuthorization(await readUser(args.last("user")!))]);
  }
  if (args.has("origin") && lacks("origin")) headers.push(["Origin", asUtf8(args.last("origin")!)]);
  return {
    ...sharedOptions(args),
    headers,
    tls: { ...tls, insecure: args.has("insecure") },
    connectTo,
    proxyTls,
    proxyHeaders,
    unixSocket: args.last("unix-socket"),
    proxy: proxy === "" ? false : proxy,
    maxRedirects: args.has("location") ? 20 : 0,
    // The tables show PINGs, so the client answers them itself.
    autoPong: !args.has("frames") && !args.has("json"),
  };
}

/** Shows the server's answer, if `error` is its refusal. */
export async function showRefusal(error: unknown): Promise<void> {
  if (!(error instanceof WsError) || error.response === undefined) return;
  showHead("<", `${error.response.status}`, error.response.headers);
  const body = conceal(await error.response.text());
  for (const line of body.trimEnd().split(/\r?\n/)) say(`< ${line}`);
}

/** What `connect` threw, in the command line's terms. */
export function dialError(error: unknown, args: Args): Error {
  if (!(error instanceof WsError)) {
    return new UsageError(messageOf(error).replace("proxyHeaders", "--proxy-header"));
  }
  const message = explain(error, args).replace("proxy: false", '--proxy ""');
  // From this word on, a message quotes the server or the proxy.
  return new Error(message.replace(/(?<= answered ).*/s, conceal));
}

export function showHead(arrow: string, start: string, headers: Headers): void {
  say(`${arrow} ${start}`);
  for (const [name, value] of headers) {
    say(`${arrow} ${name}: ${concealHeader(name, fromUtf8(value))}`);
  }
}
