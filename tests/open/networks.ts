// @ts-nocheck: tests have no types
// Servers for the tests of routes.

import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import { SERVER_CERT } from "../support/peer.ts";

/**
 * A CONNECT proxy that reaches loopback only, whatever name it is asked for. `tls` is true, or more
 * options for node:https. `requests` has each one's `url`, `headers` and client certificate.
 */
export async function connectProxy({ tls = false, port = 0 } = {}) {
  const server = tls ? https.createServer({ ...SERVER_CERT, ...tls }) : http.createServer();
  const requests = [], sockets = new Set();
  const keep = (socket) => sockets.add(socket.on("error", () => socket.destroy()));
  server.on("connection", keep).on("connect", ({ url, headers }, socket) => {
    requests.push({ url, headers, client: socket.getPeerCertificate?.()?.subject?.CN });
    const target = net.connect(Number(url.split(":").at(-1)), "127.0.0.1", () => {
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(target).pipe(socket);
    });
    keep(socket), keep(target);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    url: `${tls ? "https" : "http"}://localhost:${server.address().port}`,
    requests,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
