import type { WsConnection } from "../connection/types.ts";
import type { Address } from "../internal/address.ts";
import { ignore, messageOf, WsError } from "../internal/error.ts";
import { serve } from "../server/serve.ts";
import { type Args, UsageError } from "./args.ts";
import { sharedOptions, showHead } from "./dial.ts";
import { describeClose } from "./ending.ts";
import { readIdentity } from "./input/certificates.ts";
import { say } from "./output/output.ts";
import { afterStop } from "./stop.ts";

const CLOSE_MS = 1500;

/** Echoes on loopback until it is stopped. One client's failure does not end it. */
export async function runServer(args: Args, stop: AbortSignal): Promise<void> {
  const port = args.number("listen")!, tls = await readIdentity(args) ?? undefined;
  const server = await serve<Address>({
    ...sharedOptions(args),
    port,
    tls,
    origins: "*",
    authorize: (_request, _answer, peer) => peer,
    closeTimeout: CLOSE_MS,
    onError: (error) => say(`* ${messageOf(error)}`),
    onClientError: (error, peer) => log(peer, `failed: ${messageOf(error)}`),
  }, (ws, { data: peer }) => echo(ws, peer, args.has("verbose"))).catch((error) => {
    if (!(error instanceof WsError)) throw new UsageError(messageOf(error));
    throw new Error(`Cannot listen on port ${port}: ${messageOf(error.cause)}`);
  });
  say(`Listening on ${tls === undefined ? "ws" : "wss"}://127.0.0.1:${server.address.port}/`);
  await afterStop(stop);
  await server.shutdown({ timeout: CLOSE_MS + 100 });
}

/** A pipe holds no whole message, so this takes any size. */
async function echo(ws: WsConnection, peer: Address, verbose: boolean): Promise<void> {
  const { pathname } = new URL(ws.url);
  log(peer, `opened ${pathname}${ws.protocol === "" ? "" : ` with ${ws.protocol}`}`);
  if (verbose) showHead("<", `GET ${pathname}`, ws.request.headers);
  // The pipe also fails on an echo that a clean close has overtaken; `closed` knows better.
  await ws.readable.pipeTo(ws.writable).catch(ignore);
  await ws.closed.then((close) => log(peer, `closed with ${describeClose(close)}`), ignore);
}

function log(peer: Address, line: string): void {
  say(`* ${peer.hostname}:${peer.port} ${line}`);
}
