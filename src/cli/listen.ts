import { accept } from "../open/accept.ts";
import { checkOptions } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { ignore, messageOf } from "../internal/error.ts";
import { type Args, UsageError } from "./args.ts";
import { sharedOptions, showHead } from "./dial.ts";
import { describeClose } from "./ending.ts";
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

  const open = new Set<WsConnection>(), running = new Set<Promise<void>>();
  async function echo(conn: Deno.Conn): Promise<void> {
    const { hostname, port } = conn.remoteAddr as Deno.NetAddr;
    const log = (line: string): void => say(`* ${hostname}:${port} ${line}`);
    try {
      const ws = await accept(conn, options);
      open.add(ws);
      const { pathname } = new URL(ws.url);
      log(`opened ${pathname}${ws.protocol === "" ? "" : ` with ${ws.protocol}`}`);
      if (args.has("verbose")) showHead("<", `GET ${pathname}`, ws.request.headers);
      // The pipe also fails on an echo that a clean close has overtaken; `closed` knows better.
      await ws.readable.pipeTo(ws.writable).catch(ignore);
      log(`closed with ${describeClose(await ws.closed.finally(() => open.delete(ws)))}`);
    } catch (error) {
      log(`failed: ${messageOf(error)}`);
    }
  }
  for await (const conn of listener) {
    const task: Promise<void> = echo(conn).finally(() => running.delete(task));
    running.add(task);
  }
  for (const ws of open) ws.close(1001);
  await Promise.race([Promise.all(running), afterStop(stop, options.closeTimeout + 100)]);
}
