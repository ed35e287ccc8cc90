// @ts-nocheck: tests have no types
// A server in the test's own process.

import { connect } from "../../mod.ts";
import { serve } from "../../server.ts";
import { Op, text } from "../support/frames.ts";
import { CA, Peer } from "../support/peer.ts";

export const echo = (ws) => ws.readable.pipeTo(ws.writable);

/** A server, with the errors that it reports and ways to reach it. */
export async function started(options, handler = echo) {
  const errors = [], clientErrors = [], source = options.server ? {} : { port: 0 };
  const onError = (error) => errors.push(error);
  const onClientError = (error, peer) => clientErrors.push({ error, peer });
  const server = await serve({ ...source, onError, onClientError, ...options }, handler);
  const peer = async () => new Peer(await Deno.connect(server.address), true);
  return Object.assign(server, {
    errors,
    clientErrors,
    peer,
    connect: (path = "") =>
      connect(`${options.tls ? "wss" : "ws"}://127.0.0.1:${server.address.port}${path}`, {
        proxy: false,
        tls: CA,
      }),
    /** All of the answer. A connection that opens is closed at once. */
    async ask(request) {
      const client = await peer();
      await client.write(request);
      const head = await client.head();
      if (head.startsWith("HTTP/1.1 101")) await client.send(Op.CLOSE);
      return head + text(await client.rest());
    },
  });
}
