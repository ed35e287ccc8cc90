// The options of `node:tls`, for Node and Bun, and for what Deno's own TLS cannot do.

import type fs from "node:fs";
import type nodeTls from "node:tls";
import { parseIp, tlsName } from "../internal/address.ts";
import { builtin, grantedVariable, listsAuthorities } from "../internal/runtime.ts";
import type { TlsOptions } from "./socket.ts";

type Tls = typeof nodeTls;

/** Making a context parses every default authority, which takes tens of milliseconds. */
const contexts = new Map<string, nodeTls.SecureContext>();
const MAX_CONTEXTS = 16;

/** Throws if the certificate or the key is unusable. */
export function connectionOptions(
  tls: Tls,
  hostname: string,
  options: TlsOptions,
  files: typeof fs | undefined = builtin("fs"),
): nodeTls.ConnectionOptions {
  const host = tlsName(hostname);
  return {
    host,
    // An IP literal is not a server name (RFC 6066, section 3).
    servername: parseIp(host) === null ? host : undefined,
    rejectUnauthorized: options.insecure !== true,
    secureContext: contextFor(tls, options, files),
  };
}

function contextFor(
  tls: Tls,
  { caCerts = [], cert, key }: TlsOptions,
  files?: typeof fs,
): nodeTls.SecureContext | undefined {
  if (caCerts.length === 0 && cert === undefined) return undefined;
  const name = JSON.stringify([caCerts, cert, key]);
  let context = contexts.get(name);
  if (context === undefined) {
    // Node's `ca` replaces the default authorities, and ours adds to them.
    const ca = caCerts.length > 0 ? [...defaultAuthorities(tls, files), ...caCerts] : undefined;
    context = tls.createSecureContext({ ca, cert, key });
    if (contexts.size === MAX_CONTEXTS) contexts.delete(contexts.keys().next().value!);
    contexts.set(name, context);
  }
  return context;
}

function defaultAuthorities(tls: Tls, files?: typeof fs): readonly string[] {
  // `connect` then tries them on a second connection.
  if (!listsAuthorities()) return [];
  try {
    if ("getCACertificates" in tls as boolean) return tls.getCACertificates("default");
    // Before Node 22.15, no list includes these.
    const extra = grantedVariable("NODE_EXTRA_CA_CERTS");
    if (extra && files) return [...tls.rootCertificates, files.readFileSync(extra, "latin1")];
  } catch {
    // Node too goes on without a file that it cannot read.
  }
  return tls.rootCertificates;
}
