// Checks `tls` and `proxyTls`. Errors never repeat a value, which may be a key.

import { asText, checkPem, isPem, typeName } from "../../internal/check.ts";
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
    ...(cert || key) &&
      { cert: checkEntry(`${name}.cert`, cert), key: checkEntry(`${name}.key`, key) },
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
    isFiller(entry) ? [] : [checkEntry(`${name}.caCerts[${index}]`, entry)]
  );
}

/** A list is one of Node's forms, such as `[{ pem, passphrase }]`, and is for Node to judge. */
function checkEntry(name: string, value: unknown): string {
  return Array.isArray(value) ? value as never : checkPem(`Cannot connect: ${name}`, value);
}
