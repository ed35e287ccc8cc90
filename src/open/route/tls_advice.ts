// The usual mistakes with TLS, in words that name the way out. Each gets Node's `code` in every
// runtime, so that a program can branch on `error.cause.code`.

import type crypto from "node:crypto";
import { builtin } from "../../internal/builtin.ts";
import { messageOf } from "../../internal/error.ts";
import { hasNodeTls, NODE_TLS_DENO } from "../../transport/deno_node_tls.ts";
import type { TlsOptions } from "../../transport/socket.ts";

interface Mistake {
  code: string;
  /** Matches the code and the message of Node, Bun, or Deno's rustls. */
  signs: RegExp;
  advice(host: string, tls: TlsOptions): string;
}

const UNKNOWN_AUTHORITY =
  /UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|SELF_SIGNED_CERT_IN_CHAIN|UnknownIssuer/;

const MISTAKES: Mistake[] = [{
  code: "DEPTH_ZERO_SELF_SIGNED_CERT",
  signs: /DEPTH_ZERO_SELF_SIGNED_CERT|CaUsedAsEndEntity/,
  advice: (host, { caCerts }) =>
    "the server's certificate is self-signed" +
    (typeof Deno !== "undefined" && !hasNodeTls()
      ? `; to trust it by tls.caCerts needs ${NODE_TLS_DENO} or later`
      : caCerts?.length
      ? `, and is not one of tls.caCerts that is for the host name ${host}`
      : "; to trust it, name it in tls.caCerts"),
}, {
  code: "UNABLE_TO_VERIFY_LEAF_SIGNATURE",
  signs: UNKNOWN_AUTHORITY,
  advice: () =>
    "the server's certificate is from an unknown authority; to trust that, name it in tls.caCerts",
}, {
  code: "ERR_TLS_CERT_ALTNAME_INVALID",
  signs: /ALTNAME_INVALID|NotValidForName|not valid for name/,
  advice: (host) =>
    `the server's certificate is not for the host name ${host}; use a name that it lists in the URL`,
}, {
  code: "CERT_HAS_EXPIRED",
  signs: /CERT_HAS_EXPIRED|peer certificate: (Expired|certificate expired)/,
  advice: () => "the server's certificate has expired; renew it, or check this machine's clock",
}, {
  code: "CERT_NOT_YET_VALID",
  signs: /CERT_NOT_YET_VALID|NotValidYet|not valid yet/,
  advice: () => "the server's certificate is not valid yet; check this machine's clock",
}, {
  code: "ERR_SSL_WRONG_VERSION_NUMBER",
  signs: /wrong.version.number|packet.length.too.long|InvalidContentType/i,
  advice: () => "the server's answer is not TLS; for a plain port, use ws: in place of wss:",
}, {
  code: "ECONNRESET",
  signs: /before secure TLS connection|tls handshake eof/,
  advice: () => "the server hung up before TLS began; for a plain port, use ws: in place of wss:",
}, {
  code: "ERR_OSSL_X509_KEY_VALUES_MISMATCH",
  signs: /KEY_(VALUES|TYPE)_MISMATCH|DIFFERENT_KEY_TYPES|KeyMismatch/,
  advice: () => "tls.key does not fit tls.cert; give the key that the certificate was made for",
}, {
  code: "ERR_MISSING_PASSPHRASE",
  signs: /ERR_MISSING_PASSPHRASE/,
  advice: () => "tls.key is encrypted; decrypt it first, as `openssl pkey -in FILE` does",
}];

/**
 * Throws for a key that cannot serve. Left to the runtime, an encrypted key gets an obscure error,
 * one of another type is ignored by Node, and one that does not fit crashes older versions of Deno.
 */
export function checkIdentity({ cert, key }: TlsOptions): void {
  if (cert === undefined || key === undefined) return;
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(key)) {
    throw Object.assign(new Error("it needs a passphrase"), { code: "ERR_MISSING_PASSPHRASE" });
  }
  if (areKnownToDiffer(cert, key)) {
    const code = "ERR_OSSL_X509_KEY_VALUES_MISMATCH";
    throw Object.assign(new Error("their public keys differ"), { code });
  }
}

function areKnownToDiffer(cert: string, key: string): boolean {
  try {
    const { createPublicKey, X509Certificate } = builtin<typeof crypto>("crypto")!;
    const [a, b] = [new X509Certificate(cert).publicKey, createPublicKey(key)]
      .map((publicKey) => publicKey.export({ format: "jwk" }));
    return a.n !== b.n || a.x !== b.x;
  } catch {
    // What node:crypto cannot read is for the TLS library to judge.
    return false;
  }
}

/** Whether Deno's `node:tls` knew no authority for the server, having been given `caCerts` alone. */
export function lackedDefaultAuthorities(cause: unknown, { caCerts }: TlsOptions): boolean {
  return typeof Deno !== "undefined" && Boolean(caCerts?.length) &&
    UNKNOWN_AUTHORITY.test(String((cause as { code?: unknown } | null)?.code));
}

/** The clause for a failure to reach `host` over TLS. Gives `cause` a `code`, if it has none. */
export function describeTlsFailure(cause: unknown, host: string, tls: TlsOptions): string {
  if (!(cause instanceof Error)) return messageOf(cause);
  const { code, reason } = cause as { code?: unknown; reason?: unknown };
  const mistake = MISTAKES.find(({ signs }) => signs.test(`${code} ${cause.message}`));
  if (mistake === undefined) return messageOf(cause);
  if (code === undefined) Object.assign(cause, { code: mistake.code });
  // OpenSSL's message is mostly a place in its source, and its `reason` is the rest.
  const detail = messageOf(typeof reason === "string" ? reason : cause);
  return `${mistake.advice(host, tls)} (${detail})`;
}

export const TRY_WSS = "; for a TLS port, use wss: in place of ws:";
