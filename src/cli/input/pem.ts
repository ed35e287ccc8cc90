// From a certificate or key file, however it was saved, to the clean PEM that TLS takes.

import { decodeLatin1 } from "../../internal/latin1.ts";
import { type DerObject, ENCRYPTED_KEY, identifyDer } from "./der.ts";
import { encodingOf } from "./lines.ts";

export type Wanted = "certificate" | "private key";

/** Something in a file. Where it is `damaged`, that is the label that it claims. */
type Found = Partial<DerObject> & { name: string; damaged?: string };

/** Formats that a file's first bytes give away. */
const SIGNATURES: [RegExp, Found][] = [
  [/^(\xfe\xed\xfe\xed|\xce\xce\xce\xce)/, {
    name: "a Java keystore",
    advice: "export from it with keytool",
  }],
  [/^PK\p{Cc}{2}/u, { name: "a ZIP archive", advice: "unpack it first" }],
  [/^\p{Cc}\x8b/u, { name: "gzip data", advice: "unpack it first" }],
  [/^%PDF/, { name: "a PDF document" }],
  [/^\{\\rtf/, { name: "rich text (RTF)", advice: "save it as plain text" }],
];

/** Texts without a PEM block. */
const TEXTS: [RegExp, Found][] = [
  [/^$/, { name: "nothing" }],
  [/^(ssh-|ecdsa-sha2-|---- BEGIN SSH2)/, { name: "an SSH public key" }],
  [/^PuTTY-User-Key-File/, { name: "a PuTTY key for SSH" }],
  [/^</, { name: "HTML or XML" }],
  [/^[[{]\s*["{]/, { name: "JSON" }],
  [/BEGIN [A-Z ]*(CERTIFICATE|KEY)/, {
    name: "a damaged BEGIN line",
    advice: "it needs five plain hyphens on each side",
  }],
  [/[^\P{Cc}\s]/u, { name: "binary data of an unknown kind" }],
  [/^/, { name: "text without a -----BEGIN line" }],
];

/** Returns all that is `wanted` in the file, or throws what the file seems to hold instead. */
export function toPem(file: Uint8Array, wanted: Wanted, name: string): string {
  const fits = (label?: string): boolean => label?.endsWith(wanted.toUpperCase()) === true;
  const found = contentsOf(file);
  // Leaving out one damaged link of a chain would fail later, and for no visible reason.
  const broken = found.find(({ damaged }) => fits(damaged));
  if (broken !== undefined) throw new Error(`Cannot read ${name}: it holds ${broken.name}`);
  const usable = found.filter(({ label }) => fits(label));
  if (usable.length > 0) return usable.map(({ label, bytes }) => armour(label!, bytes!)).join("");
  const names = [...new Set(found.map(({ name }) => name))].slice(0, 3).join(" and ");
  const advice = found.find(({ advice }) => advice)?.advice;
  throw new Error(
    `Cannot read ${name}: no PEM ${wanted} is in it, nor a DER one. It seems to hold ${names}` +
      (advice === undefined ? "" : `; ${advice}`),
  );
}

function contentsOf(file: Uint8Array): Found[] {
  const objects = identifyDer(file);
  if (objects !== null) return objects;
  const start = decodeLatin1(file.subarray(0, 8));
  const signed = SIGNATURES.find(([pattern]) => pattern.test(start));
  if (signed !== undefined) return [signed[1]];

  // PEM is ASCII, so the text around it may be in any code page, and NULs can only be the padding
  // of UTF-16 or UTF-32.
  const text = new TextDecoder(encodingOf(file).label).decode(file).replaceAll("\0", "");
  const blocks = blocksOf(text);
  if (blocks.length > 0) return blocks;
  if (/^0[\x81-\x84]/.test(start)) return [{ name: "DER data that is cut short or damaged" }];
  return decodeBody(text) ?? [TEXTS.find(([pattern]) => pattern.test(text.trim()))![1]];
}

function blocksOf(text: string): Found[] {
  const [before, ...parts] = text.split(/-----BEGIN ([A-Z\d #]{1,40})-----/);
  const breaks = (part: string): number => part.split(/\r\n?|\n/).length - 1;
  const found: Found[] = [];
  for (let at = 0, line = 1 + breaks(before); at < parts.length; at += 2) {
    found.push(...readBlock(parts[at], parts[at + 1], line));
    line += breaks(parts[at + 1]);
  }
  return found;
}

function readBlock(label: string, rest: string, line: number): Found[] {
  const block = `"${label}" at line ${line}`, end = rest.indexOf(`-----END ${label}-----`);
  if (end === -1) return [{ name: `a block ${block} that has no END line`, damaged: label }];
  const body = rest.slice(0, end);
  if (/Proc-Type: *4, *ENCRYPTED/.test(body)) return [ENCRYPTED_KEY];
  if (label === "OPENSSH PRIVATE KEY") return [{ name: "an OpenSSH key" }];
  const objects = decodeBody(body);
  if (objects !== null) return objects;
  if (label === "TRUSTED CERTIFICATE") {
    // Its settings may say that it is not to be trusted, so they are not dropped silently.
    return [{
      name: "a certificate with OpenSSL's trust settings",
      advice: "drop them with: openssl x509 -in FILE -out cert.pem",
    }];
  }
  return /^(X509 )?CERTIFICATE$|^(RSA |EC )?PRIVATE KEY$/.test(label)
    ? [{ name: `a block ${block} that is cut short or damaged`, damaged: label }]
    : [{ name: `a block "${label}"` }];
}

function decodeBody(base64: string): DerObject[] | null {
  try {
    // Line breaks come as \n from JSON strings and .env files.
    return identifyDer(Uint8Array.fromBase64(base64.replace(/\s|\\[rn]/g, "")));
  } catch {
    return null;
  }
}

function armour(label: string, bytes: Uint8Array): string {
  const lines = bytes.toBase64().replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}
