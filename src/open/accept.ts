import { checkFunction, checkOptionsObject } from "../internal/check.ts";
import { ignore } from "../internal/error.ts";
import { isDenoTls, type Socket } from "../transport/socket.ts";
import { openWire } from "../transport/wire.ts";
import { checkOptions } from "../connection/options.ts";
import type { WsConnection } from "../connection/types.ts";
import { Admission } from "./admission.ts";
import type { AcceptOptions } from "./options.ts";

/**
 * Answers a client's handshake on `socket`, which it takes over: after a failure the socket is
 * closed. A bad request gets a 400, 426 or 431, and a slow one meets `openTimeout`.
 *
 * @example
 * ```ts
 * import { accept, connect } from "@wsmeta/ws";
 * import { assertEquals } from "@std/assert";
 *
 * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
 * const served = listener.accept().then(accept).then((ws) => ws.readable.pipeTo(ws.writable));
 *
 * const client = await connect(`ws://127.0.0.1:${listener.addr.port}`, { proxy: false });
 * await client.send("echo");
 * assertEquals((await client.messages().next()).value, "echo");
 * await Promise.all([client.close(), served]);
 * ```
 */
export function accept(socket: Socket, options: AcceptOptions = {}): Promise<WsConnection> {
  if (typeof (socket as { _write?: unknown })?._write === "function") {
    return Promise.reject(
      new TypeError(
        "socket is a Node stream, which accept does not take: use serve from @wsmeta/ws/server, " +
          'or acceptUpgrade from @wsmeta/ws/node in the "upgrade" event of node:http',
      ),
    );
  }
  return acceptOn(socket, isDenoTls(socket), options);
}

/** `accept`, for a socket that is known to be `secure` or not. */
export async function acceptOn(
  socket: Socket,
  secure: boolean,
  options: AcceptOptions,
): Promise<WsConnection> {
  const wire = openWire(socket);
  try {
    const settings = checkOptions(checkOptionsObject(options)), { verify } = options;
    if (verify !== undefined) checkFunction("verify", verify);
    const admission = new Admission(wire, secure, settings, ignore);
    return await admission.run(async (head) => {
      const handshake = admission.negotiate(head);
      if (verify === undefined) return handshake;
      await admission.consult("verify", handshake, verify, (verdict) => verdict !== false);
      return handshake;
    });
  } catch (error) {
    wire.close();
    throw error;
  }
}
