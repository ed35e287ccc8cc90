import { accept } from "../open/accept.ts";
import { checkOptions } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { messageOf } from "../internal/error.ts";
import { type Args, UsageError } from "./args.ts";
import { sharedOptions } from "./dial.ts";
import { readIdentity } from "./input/certificates.ts";
import { say } from "./output/output.ts";
import { afterStop } from "./stop.ts";

/** Echoes on loopback until it is stopped. One client's failure does not end it. */
export async function runServer(args: Args, stop: AbortSignal): Promise<void> {
  const options = { ...sharedOptions(args), closeTimeout: 1500 };
  try {
    checkOptions(options);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
  const address = { hostname: "127.0.0.1", port: args.number("listen")! };
  const identity = await readIdentity(args);
  let listener: Deno.Listener<Deno.Conn, Deno.NetAddr>;
  try {
    listener = identity === null
      ? Deno.listen(address)
      : Deno.listenTls({ ...address, ...identity });
  } catch (error) {
    throw new Error(`Cannot listen on port ${address.port}: ${messageOf(error)}`);
  }
  say(`Listening on ${identity === null ? "ws" : "wss"}://127.0.0.1:${listener.addr.port}/`);
  afterStop(stop).then(() => listener.close());

  const open = new Set<WsConnection>();
  const log = (line: string): void => args.has("verbose") ? say(`* ${line}`) : undefined;
  async function echo(conn: Deno.Conn): Promise<void> {
    const ws = await accept(conn, options);
    open.add(ws);
    log(`opened ${new URL(ws.url).pathname}`);
    await ws.readable.pipeTo(ws.writable).finally(() => open.delete(ws));
    log(`closed with code ${(await ws.closed).code}`);
  }
  for await (const conn of listener) echo(conn).catch((error) => log(messageOf(error)));
  await Promise.race([
    Promise.allSettled([...open].map((ws) => ws.close(1001))),
    afterStop(stop, options.closeTimeout),
  ]);
}
