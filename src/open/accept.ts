import { checkOptionsObject } from "../internal/check.ts";
import { messageOf, type WsError } from "../internal/error.ts";
import type { Agreement } from "../handshake/client.ts";
import { HttpError, readRequestHead } from "../handshake/head.ts";
import { checkRequest, encodeRefusal, Refusal, ServerHandshake } from "../handshake/server.ts";
import { isDenoTls, type Socket } from "../transport/socket.ts";
import { LINGER_BYTES, LINGER_MS, openWire, type Wire } from "../transport/wire.ts";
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
export function accept(socket: Socket, options: AcceptOptions = {}): Promise<WsConnection> {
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
    if (verify !== undefined && typeof verify !== "function") {
      throw new TypeError("verify must be a function");
    }
    const opening = new Opening("Cannot accept a WebSocket");
    const agreement = await opening.run(
      settings,
      () => answer(opening, wire, secure, settings, verify),
    );
    return new Connection(wire, "server", agreement, settings);
  } catch (error) {
    wire.close();
    throw error;
  }
}

async function answer(
  opening: Opening,
  wire: Wire,
  secure: boolean,
  { protocols, compression }: Settings,
  verify: AcceptOptions["verify"],
): Promise<Agreement> {
  try {
    opening.step = "waiting for the client's request";
    const head = await readRequestHead(wire), url = checkRequest(head, secure);
    const handshake = new ServerHandshake(url, head.headers, protocols, compression);
    if (verify !== undefined) {
      opening.step = "waiting for verify";
      await consult(verify, handshake);
    }
    opening.step = "sending our answer";
    opening.throwIfFailed();
    await wire.writeAll(handshake.response());
    return handshake;
  } catch (cause) {
    throw await refuse(opening, wire, cause);
  }
}

/** Lets `verify` amend the answer. Throws a `Refusal`. */
async function consult(
  verify: NonNullable<AcceptOptions["verify"]>,
  handshake: ServerHandshake,
): Promise<void> {
  const { url, requestHeaders: headers, protocol } = handshake;
  const request = new Request(url.replace("ws", "http"), { headers });
  const answer = { headers: new Headers(), protocol };
  let verdict: unknown;
  try {
    verdict = await verify(request, answer);
    if (verdict !== false && !(verdict instanceof Response)) return handshake.amend(answer);
  } catch (cause) {
    throw new Refusal("verify failed", 500, { cause });
  }
  throw verdict instanceof Response
    ? new Refusal(`verify refused it with ${verdict.status}`, verdict)
    : new Refusal("verify refused it with 403", 403);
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
