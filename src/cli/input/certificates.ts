// The files of --cacert, --proxy-cacert, --cert and --key.

import { checkIdentity } from "../../open/tls_advice.ts";
import type { Args } from "../args.ts";
import { readWhole } from "./files.ts";
import { toPem } from "./pem.ts";

/** A bundle of all public authorities takes a quarter of one. */
const MAX_MIB = 16;

export function readAuthorities(paths: string[]): Promise<string[]> {
  return Promise.all(
    paths.map(async (path) => {
      const { bytes, name } = await readWhole(path, MAX_MIB);
      return toPem(bytes, "certificate", name);
    }),
  );
}

export async function readIdentity(args: Args): Promise<{ cert: string; key: string } | null> {
  const certPath = args.last("cert"), keyPath = args.last("key");
  if (certPath === undefined) return null;
  const certFile = await readWhole(certPath, MAX_MIB);
  const cert = toPem(certFile.bytes, "certificate", certFile.name);
  // A pipe can be read only once.
  const keyFile = keyPath === undefined ? certFile : await readWhole(keyPath, MAX_MIB);
  const key = toPem(
    keyFile.bytes,
    "private key",
    keyPath === undefined ? `the key from ${keyFile.name}, as --key is not given` : keyFile.name,
  );
  try {
    checkIdentity({ cert, key });
  } catch (cause) {
    // An encrypted key has been refused above, which leaves one that does not fit.
    throw new Error(
      `The key in ${keyFile.name} does not belong to the first certificate in ${certFile.name}`,
      { cause },
    );
  }
  return { cert, key };
}
