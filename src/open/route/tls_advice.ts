// The usual mistakes with TLS, in words that name the way out. Each gets Node's `code` in every
// runtime, so that a program can branch on `error.cause.code`.

import type crypto from "node:crypto";
import { messageOf } from "../../internal/error.ts";
import {
  builtin,
  grantedVariable,
  hasNodeTls,
  listsAuthorities,
  NODE_TLS_DENO,
  usesRustls,
} from "../../internal/runtime.ts";
import { namesServer } from "../../transport/deno_node_tls.ts";
import type { TlsOptions } from "../../transport/socket.ts";

/** The other end of a TLS handshake. */
export interface TlsPeer {
  role: "server" | "proxy";
  hostname: string;
  tls: TlsOptions;
}

/** What advice calls things, for each role. */
const WORDS = {
  server: { option: "tls", usePlain: "use ws: in place of wss:" },
  proxy: { option: "proxyTls", usePlain: "use http: in place of https:" },
};

interface Mistake {
  code: string;
  /** Matches the code and the message of Node, Bun, or Deno's rustls. */
  signs: RegExp;
  /** Whether `insecure` would get past it. */
  ofTrust?: boolean;
  advice(peer: TlsPeer & typeof WORDS.server): string;
}

const UNKNOWN_AUTHORITY =
  /UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|SELF_SIGNED_CERT_IN_CHAIN|UnknownIssuer/;

const SMALL_KEY: Mistake = {
  code: "EE_KEY_TOO_SMALL",
  signs: /KEY_TOO_SMALL|key too (weak|small)/,
  advice: ({ role }) =>
    `the ${role}'s certificate has a key that this runtime refuses, such as RSA of under 2048 ` +
    "bits; issue it again with a larger key",
};

const MISTAKES: Mistake[] = [
  {
    code: "DEPTH_ZERO_SELF_SIGNED_CERT",
    signs: /DEPTH_ZERO_SELF_SIGNED_CERT|CaUsedAsEndEntity/,
    ofTrust: true,
    advice: ({ role, hostname, tls, option }) =>
      `the ${role}'s certificate is self-signed` +
      (usesRustls() && !hasNodeTls()
        ? `; to trust it by ${option}.caCerts needs ${NODE_TLS_DENO} or later`
        : tls.caCerts?.length
        ? `, and is not one of ${option}.caCerts that is for the host name ${hostname}`
        : `; to trust it, name it in ${option}.caCerts`),
  },
  {
    code: "UNABLE_TO_VERIFY_LEAF_SIGNATURE",
    signs: UNKNOWN_AUTHORITY,
    ofTrust: true,
    advice: ({ role, option }) =>
      `the ${role}'s certificate is from an unknown authority; ` +
      `to trust that, name it in ${option}.caCerts`,
  },
  {
    code: "ERR_TLS_CERT_ALTNAME_INVALID",
    signs: /ALTNAME_INVALID|NotValidForName|not valid for name/,
    ofTrust: true,
    advice: ({ role, hostname }) =>
      `the ${role}'s certificate is not for the host name ${hostname}; ` +
      "use a name that it lists in the URL",
  },
  {
    code: "CERT_HAS_EXPIRED",
    signs: /CERT_HAS_EXPIRED|peer certificate: (Expired|certificate expired)/,
    ofTrust: true,
    advice: ({ role }) =>
      `the ${role}'s certificate has expired; renew it, or check this machine's clock`,
  },
  {
    code: "CERT_NOT_YET_VALID",
    signs: /CERT_NOT_YET_VALID|NotValidYet|not valid yet/,
    ofTrust: true,
    advice: ({ role }) => `the ${role}'s certificate is not valid yet; check this machine's clock`,
  },
  {
    code: "UNSUPPORTED_CERT_VERSION",
    signs: /UnsupportedCertVersion/,
    ofTrust: true,
    advice: ({ role }) =>
      `the ${role}'s certificate is of X.509 version 1, which Deno refuses; ` +
      "issue it again with a subjectAltName, which makes it version 3",
  },
  {
    code: "CERT_SIGNATURE_FAILURE",
    signs: /peer certificate: BadSignature/,
    advice: ({ role }) =>
      `the ${role}'s signature or certificate does not verify: either an RSA key has under 2048 ` +
      "bits, which Deno refuses, or the authority only has the name of one that is trusted",
  },
  SMALL_KEY,
  {
    code: "ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE",
    signs: /alert.handshake.failure|alert: HandshakeFailure/i,
    advice: ({ role, option }) =>
      `the ${role} ended the TLS handshake: it shares no cipher with this runtime` +
      (usesRustls() ? " (Deno has AES-GCM and ChaCha20 with ECDHE, and no CBC)" : "") +
      `, or it wants a client certificate in ${option}.cert`,
  },
  {
    code: "ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION",
    signs:
      /alert.protocol.version|UNSUPPORTED_PROTOCOL|alert: ProtocolVersion|DoesNotSupportTls12/i,
    advice: ({ role }) => `the ${role} has neither TLS 1.2 nor 1.3; turn one of them on there`,
  },
  {
    code: "ERR_SSL_WRONG_VERSION_NUMBER",
    signs: /wrong.version.number|packet.length.too.long|InvalidContentType/i,
    advice: ({ role, usePlain }) =>
      `the ${role}'s answer is not TLS; for a plain port, ${usePlain}`,
  },
  {
    code: "ECONNRESET",
    signs:
      /ECONNRESET|connection reset|before secure TLS|tls handshake eof|unexpected end of file/i,
    advice: ({ role, usePlain }) =>
      `the ${role} hung up before TLS began; for a plain port, ${usePlain}`,
  },
  {
    code: "ERR_OSSL_X509_KEY_VALUES_MISMATCH",
    signs: /KEY_(VALUES|TYPE)_MISMATCH|DIFFERENT_KEY_TYPES|KeyMismatch/,
    advice: ({ option }) =>
      `${option}.key does not fit ${option}.cert; give the key that the certificate was made for`,
  },
  {
    code: "ERR_MISSING_PASSPHRASE",
    signs: /ERR_MISSING_PASSPHRASE/,
    advice: ({ option }) =>
      `${option}.key is encrypted; decrypt it first, as \`openssl pkey -in FILE\` does`,
  },
];

/** Whether Deno's `node:tls` knew no authority for the server, having been given `caCerts` alone. */
export function lackedDefaultAuthorities(cause: unknown, { caCerts }: TlsOptions): boolean {
  return !listsAuthorities() && Boolean(caCerts?.length) &&
    UNKNOWN_AUTHORITY.test(String((cause as { code?: unknown } | null)?.code));
}

/** The clause for a failure to start TLS with `peer`. Gives `cause` a `code`, if it has none. */
export function describeTlsFailure(cause: unknown, peer: TlsPeer): string {
  if (!(cause instanceof Error)) return messageOf(cause);
  const { code, reason } = cause as { code?: unknown; reason?: unknown };
  let mistake = MISTAKES.find(({ signs }) => signs.test(`${code} ${cause.message}`));
  if (mistake === undefined) return messageOf(cause);
  if (mistake.ofTrust && hidesSmallKey(peer)) {
    Object.assign(cause, { code: SMALL_KEY.code });
    mistake = SMALL_KEY;
  } else if (code === undefined) Object.assign(cause, { code: mistake.code });
  const words = WORDS[peer.role];
  const ignored = mistake.ofTrust && grantedVariable("NODE_TLS_REJECT_UNAUTHORIZED") === "0"
    ? `; NODE_TLS_REJECT_UNAUTHORIZED is ignored, and only ${words.option}.insecure skips the check`
    : "";
  // OpenSSL's message is mostly a place in its source, and its `reason` is the rest.
  const detail = messageOf(typeof reason === "string" ? reason : cause);
  return `${mistake.advice({ ...peer, ...words })}${ignored} (${detail})`;
}

/**
 * Deno's `node:tls` reports a key that it cannot use as a matter of trust. That shows where trust
 * was not asked for, or where we hold the peer's own certificate.
 */
function hidesSmallKey({ hostname, tls: { insecure, caCerts = [] } }: TlsPeer): boolean {
  if (!usesRustls() || !hasNodeTls()) return false;
  return insecure === true ||
    caCerts.some((pem) => hasSmallKey(pem) && namesServer([pem], hostname));
}

function hasSmallKey(pem: string): boolean {
  try {
    const { publicKey } = new (builtin<typeof crypto>("crypto")!).X509Certificate(pem);
    return (publicKey.asymmetricKeyDetails?.modulusLength ?? Infinity) < 2048;
  } catch {
    return false;
  }
}

export const TRY_WSS = "; for a TLS port, use wss: in place of ws:";
