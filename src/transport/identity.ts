import type crypto from "node:crypto";
import { isEncryptedKey } from "../internal/check.ts";
import { builtin } from "../internal/runtime.ts";
import type { TlsOptions } from "./socket.ts";

/**
 * Throws for a key that cannot serve. Left to the runtime, an encrypted key gets an obscure error,
 * one of another type is ignored by Node, and one that does not fit crashes older versions of Deno.
 */
export function checkIdentity({ cert, key }: TlsOptions): void {
  // Node also takes lists, such as `[{ pem, passphrase }]`, and judges them itself.
  if (typeof cert !== "string" || typeof key !== "string") return;
  if (isEncryptedKey(key)) {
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
