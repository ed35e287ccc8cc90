// TLS by `node:tls` over a Deno.Conn. Deno's own TLS is faster, but it always verifies, refuses
// most self-signed certificates, starts on TCP alone, and then takes no client certificate.

import type crypto from "node:crypto";
import type stream from "node:stream";
import type nodeTls from "node:tls";
import { ignore } from "../internal/error.ts";
import { defer, type Deferred } from "../internal/promises.ts";
import { builtin } from "../internal/runtime.ts";
import { type Carrier, NodeConn, opened } from "./node_conn.ts";
import { connectionOptions } from "./node_tls.ts";
import type { Socket, TlsOptions } from "./socket.ts";
import type { Wire } from "./wire.ts";

/** The last answer of `namesServer`: parsing a bundle of authorities takes milliseconds. */
let last = { question: "", answer: false };

/** Whether one of `caCerts` may be a server's own certificate, rather than an authority's. */
export function namesServer(caCerts: readonly string[], host: string): boolean {
  const question = [host, ...caCerts].join("\n");
  if (question !== last.question) {
    const blocks = question.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g);
    last = { question, answer: blocks?.some((pem) => isForServer(pem, host)) ?? false };
  }
  return last.answer;
}

function isForServer(pem: string, host: string): boolean {
  try {
    const { subject, subjectAltName } = new (builtin<typeof crypto>("crypto")!).X509Certificate(
      pem,
    );
    const name = /^CN=(.*)$/m.exec(subject)?.[1].toLowerCase();
    return /(^|, )(DNS|IP Address):/.test(subjectAltName ?? "") || name === host ||
      name === "localhost" || name?.startsWith("*.") === true;
  } catch {
    // The handshake reports a certificate that does not parse.
    return false;
  }
}

/** Starts TLS on `wire`, which is used up. */
export async function startNodeTls(
  wire: Wire,
  hostname: string,
  options: TlsOptions,
  signal: AbortSignal,
): Promise<Socket> {
  const tls = builtin<typeof nodeTls>("tls")!, { Duplex } = builtin<typeof stream>("stream")!;
  const settings = connectionOptions(tls, hostname, options);
  // Pausing a TLS socket does not stop Deno from reading, so its input is held back instead.
  let paused: Deferred<void> | null = null;
  const valve = {
    pause: () => paused ??= defer(),
    resume() {
      paused?.resolve();
      paused = null;
    },
  };
  let busy = false, afterNextWrite: (() => void) | undefined;
  const carrier: Carrier = {
    remoteAddr: wire.remoteAddress ?? undefined,
    ref: () => wire.setRef(true),
    unref: () => wire.setRef(false),
    afterNextWrite: (callback) => afterNextWrite = callback,
  };
  // Neither direction fails the stream: that would drop what the other has yet to deliver.
  const encrypted = new Duplex({
    highWaterMark: 0,
    async read() {
      await paused?.promise;
      const bytes = await wire.read(busy).catch(ignore) ?? null;
      busy = bytes !== null && bytes.length > 4096;
      this.push(bytes);
    },
    write(bytes, _encoding, done) {
      const written = afterNextWrite;
      wire.writeAll(bytes).catch((error) => secure.failWrites(error)).then(() => {
        done();
        written?.();
      });
    },
    final(done) {
      wire.closeWrite();
      done();
    },
    destroy(error, done) {
      wire.close();
      done(error);
    },
  });
  const socket = tls.connect({ ...settings, socket: encrypted });
  socket.on("close", () => wire.close());
  const secure = new NodeConn(socket, valve, carrier);
  await opened(socket, "secureConnect", signal);
  return secure;
}
