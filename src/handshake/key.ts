// The key and its answer (RFC 6455, sections 4.1 and 4.2.2).

import { decodeLatin1 } from "../internal/latin1.ts";
import { sha1 } from "./sha1.ts";

const GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

export function createKey(): string {
  return btoa(decodeLatin1(crypto.getRandomValues(new Uint8Array(16))));
}

export function isKey(text: string): boolean {
  return /^[A-Za-z\d+/]{22}==$/.test(text);
}

export function acceptValue(key: string): string {
  return btoa(sha1(key + GUID));
}
