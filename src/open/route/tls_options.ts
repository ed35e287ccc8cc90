// Checks `tls` and `proxyTls`. Errors never repeat a value, which may be a key.

import { typeName } from "../../internal/check.ts";
import { decodeLatin1 } from "../../internal/latin1.ts";
import type { TlsOptions } from "../../transport/socket.ts";

/** Returns the options with text in the place of bytes, and without what is null or blank. */
export function checkTls(name: string, tls: TlsOptions = {}): TlsOptions {
  if (typeof tls !== "object" || tls === null) {
    throw new TypeError(`Cannot connect: ${name} is ${typeName(tls)}, not an object`);
  }
  checkPair(name, tls);
  const { caCerts, cert, key, ...checked }: TlsOptions = tls, { insecure } = tls;
  if (typeof (insecure ?? false) !== "boolean") {
    throw new TypeError(`Cannot connect: ${name}.insecure is ${typeName(insecure)}, not a boolean`);
  }
  return {
    ...checked,
    ...(cert || key) && { cert: checkPem(`${name}.cert`, cert), key: checkPem(`${name}.key`, key) },
    ...caCerts !== undefined && caCerts !== null && { caCerts: checkAuthorities(name, caCerts) },
  };
}

/** The one check that is made even where no TLS is used. */
export function checkPair(name: string, tls: TlsOptions | undefined): void {
  if (((tls?.cert ?? null) === null) !== ((tls?.key ?? null) === null)) {
    throw new TypeError(`Cannot connect: ${name}.cert and ${name}.key must be given together`);
  }
}

function checkAuthorities(name: string, caCerts: unknown): string[] {
  if (!Array.isArray(caCerts)) {
    throw new TypeError(`Cannot connect: ${name}.caCerts is ${typeName(caCerts)}, not an array`);
  }
  const entries = caCerts.map(asText), isBundle = entries.some(isPem);
  // Splitting a bundle leaves blanks, comments and titles between its certificates.
  const isFiller = (entry: unknown): boolean =>
    typeof entry === "string" && !isPem(entry) &&
    (/^\s*(#|$)/.test(entry) || isBundle && !/^.*\.(pem|crt|cer|der)$|^[.~]*\/.*$/i.test(entry));
  return entries.flatMap((entry, index) =>
    isFiller(entry) ? [] : [checkPem(`${name}.caCerts[${index}]`, entry)]
  );
}

function checkPem(name: string, value: unknown): string {
  const text = asText(value);
  // A list is one of Node's forms, such as `[{ pem, passphrase }]`.
  if (isPem(text) || Array.isArray(text)) return text as string;
  throw new TypeError(
    `Cannot connect: ${name} is not PEM text; give a file's content, not its path`,
  );
}

/** Node's programs often pass a file's bytes. */
function asText(value: unknown): unknown {
  return value instanceof Uint8Array ? decodeLatin1(value) : value;
}

function isPem(value: unknown): boolean {
  return typeof value === "string" && value.includes("-----BEGIN ");
}
