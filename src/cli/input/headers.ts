// The values of -H, --proxy-header and -u.

import { printable } from "../../internal/error.ts";
import { decodeLatin1, encodeLatin1 } from "../../internal/latin1.ts";
import { UsageError } from "../args.ts";
import { askSecret } from "../output/terminal.ts";
import { nameOf, readFileLines } from "./files.ts";

/** `subject` is what an error calls one of the values. */
export async function readHeaders(values: string[], subject: string): Promise<[string, string][]> {
  const headers: [string, string][] = [];
  for (const value of values) {
    if (!value.startsWith("@")) {
      headers.push(parseHeader(value, subject));
      continue;
    }
    // No header can hold a CR, so one alone ends a line too.
    const path = value.slice(1);
    (await readFileLines(path)).flatMap((line) => line.split("\r")).forEach((line, at) => {
      if (line.trim() !== "") headers.push(parseHeader(line, `Line ${at + 1} of ${nameOf(path)}`));
    });
  }
  return headers;
}

function parseHeader(line: string, subject: string): [string, string] {
  const colon = line.indexOf(":");
  if (colon < 1) throw new UsageError(`${subject} must be written "Name: value"`);
  return [line.slice(0, colon).trim(), asUtf8(line.slice(colon + 1).trim())];
}

export async function readUser(value: string): Promise<[name: string, password: string]> {
  if (!value.includes(":")) {
    if (!Deno.stdin.isTerminal()) {
      throw new UsageError("--user needs NAME:PASSWORD, as there is no terminal to ask on");
    }
    value += `:${await askSecret(`Password for ${printable(value)}: `)}`;
  }
  const [name, ...password] = asUtf8(value).split(":");
  return [name, password.join(":")];
}

/** As with curl, text in a header goes out as UTF-8. */
export function asUtf8(text: string): string {
  return decodeLatin1(new TextEncoder().encode(text));
}

/** The text of a header's value. */
export function fromUtf8(value: string): string {
  return new TextDecoder().decode(encodeLatin1(value));
}
