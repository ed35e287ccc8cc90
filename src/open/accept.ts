import { messageOf, type WsError } from "../internal/error.ts";
import type { Agreement } from "../handshake/client.ts";
import { encodeHead, HttpError, readRequestHead } from "../handshake/head.ts";
import { agree, checkRequest, encodeRefusal, Refusal } from "../handshake/server.ts";
import type { Socket } from "../transport/socket.ts";
import { LINGER_BYTES, LINGER_MS, type Wire } from "../transport/wire.ts";
import { Connection } from "../connection/connection.ts";
import { Opening } from "./opening.ts";
import { checkOptions, type Settings } from "../connection/options.ts";
import type { AcceptOptions } from "./options.ts";
import type { WsConnection } from "../connection/types.ts";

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
export async function accept(socket: Socket, options: AcceptOptions = {}): Promise<WsConnection> {
  const settings = checkOptions(options);
  const { verify } = options;
  if (verify !== undefined && typeof verify !== "function") {
    throw new TypeError("verify must be a function");
  }
  const opening = new Opening("Cannot accept a WebSocket");
  const wire = opening.adopt(socket);
  const agreement = await opening.run(settings, async () => {
    try {
      // Of Deno's connections, only those over TLS have a handshake method.
      return await answer(opening, wire, "handshake" in socket, settings, verify);
    } catch (cause) {
      throw await refuse(opening, wire, cause);
    }
  });
  return new Connection(wire, "server", agreement, settings);
}

async function answer(
  opening: Opening,
  wire: Wire,
  secure: boolean,
  { protocols, compression }: Settings,
  verify: AcceptOptions["verify"],
): Promise<Agreement> {
  opening.step = "waiting for the client's request";
  const head = await readRequestHead(wire);
  const url = checkRequest(head, secure);
  if (verify !== undefined) {
    opening.step = "waiting for verify";
    const request = new Request(url.href.replace("ws", "http"), { headers: head.headers });
    let verdict: unknown;
    try {
      verdict = await verify(request);
    } catch (cause) {
      throw new Refusal("verify failed", 500, { cause });
    }
    if (verdict instanceof Response) {
      throw new Refusal(`verify refused it with ${verdict.status}`, verdict);
    }
    if (verdict === false) throw new Refusal("verify refused it with 403", 403);
  }
  const agreement = await agree(url, head.headers, protocols, compression);
  opening.step = "sending our answer";
  opening.signal.throwIfAborted();
  await wire.writeAll(encodeHead("HTTP/1.1 101 Switching Protocols", agreement.responseHeaders));
  return agreement;
}

async function refuse(opening: Opening, wire: Wire, problem: unknown): Promise<WsError> {
  if (problem instanceof HttpError) {
    if (problem.fault === "cut" || problem.fault === "silent") {
      return opening.error("handshake", problem.message);
    }
    problem = new Refusal(problem.message, problem.fault === "large" ? 431 : 400);
  }
  if (!(problem instanceof Refusal)) {
    return opening.error("connect", messageOf(problem), { cause: problem });
  }

  let { cause } = problem, response: Response | undefined;
  const tooLarge = problem.response.status === 431;
  opening.step = "sending our refusal";
  try {
    const { bytes, sent } = await encodeRefusal(problem.response, opening.signal);
    response = sent;
    await wire.writeAll(bytes);
    opening.cutShort = () => wire.close();
    await linger(wire);
  } catch (error) {
    if (response === undefined) cause ??= error;
  }
  const clause = cause === undefined ? problem.message : `${problem.message}: ${messageOf(cause)}`;
  return tooLarge
    ? opening.error("limit", clause, { closeCode: 1009, response })
    : opening.error("handshake", clause, { cause, response });
}

async function linger(wire: Wire): Promise<void> {
  const timer = setTimeout(() => wire.close(), LINGER_MS);
  try {
    wire.closeWrite();
    for (let left = LINGER_BYTES; left > 0;) left -= (await wire.read())?.length ?? left;
  } finally {
    clearTimeout(timer);
  }
}
