// The files of --cacert, --proxy-cacert, --cert and --key.

import { concat } from "../../handshake/bytes.ts";
import { checkIdentity } from "../../transport/identity.ts";
import { type Args, UsageError } from "../args.ts";
import { openInput } from "./files.ts";
import { toPem } from "./pem.ts";

/** A bundle of all public authorities takes a quarter of one. */
const MAX_MIB = 16;

export function readAuthorities(paths: string[]): Promise<string[]> {
  return Promise.all(
    paths.map(async (path) => {
      const { bytes, name } = await readPemFile(path);
      return toPem(bytes, "certificate", name);
    }),
  );
}

export async function readIdentity(args: Args): Promise<{ cert: string; key: string } | null> {
  const certPath = args.last("cert"), keyPath = args.last("key");
  if (certPath === undefined) return null;
  const certFile = await readPemFile(certPath);
  const cert = toPem(certFile.bytes, "certificate", certFile.name);
  // A pipe can be read only once.
  const keyFile = keyPath === undefined ? certFile : await readPemFile(keyPath);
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

/** An error does not repeat a key that stands for a path, or curl's FILE:PASSWORD. */
async function readPemFile(path: string): Promise<{ name: string; bytes: Uint8Array }> {
  if (path.includes("-----BEGIN")) {
    throw new UsageError("A certificate or a key is given by its file's name, not as text");
  }
  try {
    const { readable, name } = await openInput(path), parts: Uint8Array[] = [];
    let size = 0;
    for await (const part of readable) {
      if ((size += part.length) > MAX_MIB * 2 ** 20) {
        throw new Error(`Cannot read ${name}: it is larger than ${MAX_MIB} MiB`);
      }
      parts.push(part);
    }
    return { name, bytes: concat(parts) };
  } catch (error) {
    // A colon after the first letter is that of a Windows drive.
    const colon = path.indexOf(":", 2);
    if (colon === -1) throw error;
    const message = (error as Error).message.replaceAll(path, () => `${path.slice(0, colon)}:...`);
    throw new Error(`${message}; a password cannot follow the name, so decrypt the key first`);
  }
}
