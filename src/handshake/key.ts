// The key and its answer (RFC 6455, sections 4.1 and 4.2.2).

import { decodeLatin1 } from "../internal/latin1.ts";

const GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

function base64(bytes: Uint8Array): string {
  return btoa(decodeLatin1(bytes));
}

export function createKey(): string {
  return base64(crypto.getRandomValues(new Uint8Array(16)));
}

export function isKey(text: string): boolean {
  return /^[A-Za-z\d+/]{22}==$/.test(text);
}

export async function acceptValue(key: string): Promise<string> {
  return base64(
    new Uint8Array(await crypto.subtle.digest("SHA-1", new TextEncoder().encode(key + GUID))),
  );
}
