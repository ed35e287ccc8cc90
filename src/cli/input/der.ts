// Tells the DER structures of X.509 and PKCS apart by their outline. The TLS stack does the parsing.

interface Element {
  tag: number;
  /** With its tag and length. */
  bytes: Uint8Array;
  content: Uint8Array;
}

export interface DerObject {
  /** What it is, to follow "it holds". */
  name: string;
  /** Its PEM label, where TLS can use it. */
  label?: string;
  /** The way out, where TLS cannot. */
  advice?: string;
  bytes: Uint8Array;
}

/** A letter for each tag: Integer, Bit string, Octet string, iDentifier, Sequence, Time, [0], [1]. */
const LETTERS: Record<number, string> = {
  0x02: "I",
  0x03: "B",
  0x04: "O",
  0x06: "D",
  0x30: "S",
  0x17: "T",
  0x18: "T",
  0xa0: "0",
  0xa1: "1",
};

export const ENCRYPTED_KEY = {
  name: "an encrypted private key",
  advice: "decrypt it with: openssl pkey -in FILE -out key.pem",
};

/** An outline is the letters of a sequence's members, with those of its first member in brackets. */
const OUTLINES: [RegExp, Omit<DerObject, "bytes">][] = [
  [/^S\(0?ISSSSS.*\)SB$/, { name: "a certificate", label: "CERTIFICATE" }],
  [/^ISO/, { name: "a private key", label: "PRIVATE KEY" }],
  [/^I{9}/, { name: "a private key", label: "RSA PRIVATE KEY" }],
  [/^IO0?1?$/, { name: "a private key", label: "EC PRIVATE KEY" }],
  [/^S\(D.*\)O$/, ENCRYPTED_KEY],
  [/^S\(D.*\)B$|^II$/, { name: "a public key" }],
  [/^S\(ISS0?\)SB$/, { name: "a certificate signing request" }],
  [/^S\(I?SST.*\)SB$/, { name: "a certificate revocation list" }],
  [/^ISS?$/, {
    name: "a PKCS #12 bundle (.p12, .pfx)",
    advice: "convert it with: openssl pkcs12 -in FILE -nodes -out bundle.pem",
  }],
  [/^D0$/, {
    name: "a PKCS #7 bundle (.p7b)",
    advice:
      "convert it with: openssl pkcs7 -print_certs -in FILE, adding -inform DER if it is binary",
  }],
];

/** The objects that `bytes` holds, one after another; null unless all of it is known. */
export function identifyDer(bytes: Uint8Array): DerObject[] | null {
  const objects: DerObject[] = [];
  for (const { tag, bytes: whole, content } of split(bytes)) {
    const shape = LETTERS[tag] === "S" ? outline(content) : "";
    const known = OUTLINES.find(([pattern]) => pattern.test(shape));
    if (known === undefined) return null;
    objects.push({ ...known[1], bytes: whole });
  }
  return objects.length > 0 ? objects : null;
}

function outline(content: Uint8Array): string {
  const letters = (elements: Element[]): string =>
    elements.map(({ tag }) => LETTERS[tag] ?? "?").join("");
  const members = split(content), all = letters(members);
  return all.startsWith("S") ? `S(${letters(split(members[0].content))})${all.slice(1)}` : all;
}

/** Far more than a sequence or a file has, so that other data is given up early. */
const MAX_ELEMENTS = 4096;

/** The elements that fill `bytes` exactly, or none. */
function split(bytes: Uint8Array): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length;) {
    let start = at + 2, length = bytes[at + 1];
    if (length === 0x80) {
      // BER leaves a length open, as some bundles do. Taking all the rest is enough to name them.
      length = bytes.length - start;
    } else if (length > 0x80) {
      const digits = bytes.subarray(start, start += length - 0x80);
      length = digits.reduce((value, digit) => value * 256 + digit, 0);
    }
    const end = start + length;
    if (!(end <= bytes.length) || elements.length === MAX_ELEMENTS) return [];
    elements.push({
      tag: bytes[at],
      bytes: bytes.subarray(at, end),
      content: bytes.subarray(start, end),
    });
    at = end;
  }
  return elements;
}
