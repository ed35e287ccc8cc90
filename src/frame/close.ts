// The payload of a CLOSE frame (RFC 6455, sections 5.5.1 and 7.4).

import { violation } from "../internal/error.ts";
import { borrowBytes, decodeText } from "./text.ts";
import { isUtf8 } from "./utf8.ts";

/** How a connection was closed, as the peer's CLOSE frame said. */
export interface CloseInfo {
  /** The peer's close code, or 1005 where it gave none. */
  code: number;
  /** The peer's reason, or "". */
  reason: string;
}

const VALID_CODES = "1000-1003, 1007-1014 or 3000-4999";

function isValidCode(code: number): boolean {
  return code >= 1000 && code <= 1003 || code >= 1007 && code <= 1014 ||
    code >= 3000 && code <= 4999;
}

/** Says what is wrong with the code that starts a payload, if anything. */
function codeFault(payload: Uint8Array): string | null {
  if (payload.length === 1) return "a CLOSE carries 1 byte, and a close code takes 2";
  const code = payload[0] << 8 | payload[1];
  if (payload.length === 0 || isValidCode(code)) return null;
  return `a CLOSE carries close code ${code}, and codes must be ${VALID_CODES}`;
}

/** Throws a `WsError` for a payload that the peer may not send. */
export function checkReceivedClose(payload: Uint8Array, validateUtf8: boolean): void {
  const fault = codeFault(payload);
  if (fault !== null) throw violation(fault);
  if (validateUtf8 && !isUtf8(payload.subarray(2))) {
    throw violation("the reason in a CLOSE is not valid UTF-8", 1007);
  }
}

/** Throws for a payload that we may not send. */
export function checkSentClose(payload: Uint8Array): void {
  const fault = codeFault(payload);
  if (fault !== null) throw new RangeError(`Cannot send: ${fault}`);
  if (!isUtf8(payload.subarray(2))) {
    throw new TypeError("Cannot send: the reason in a CLOSE is not valid UTF-8");
  }
}

/** The payload that answers the peer's: the same, less a reason that we may not repeat. */
export function closeReply(payload: Uint8Array): Uint8Array {
  return payload.slice(0, isUtf8(payload.subarray(2)) ? payload.length : 2);
}

export function decodeClose(payload: Uint8Array): CloseInfo {
  if (payload.length === 0) return { code: 1005, reason: "" };
  return { code: payload[0] << 8 | payload[1], reason: decodeText(payload.subarray(2)) };
}

/** 1005 stands for no code, and so for no payload. */
export function encodeClose(code: number, reason = ""): Uint8Array {
  if (code === 1005) {
    if (reason === "") return new Uint8Array(0);
    throw new RangeError("Cannot close: the code 1005 stands for none, so there can be no reason");
  }
  if (!Number.isInteger(code) || !isValidCode(code)) {
    throw new RangeError(
      `Cannot close: the code is ${code}, and must be ${VALID_CODES}, or 1005 for none`,
    );
  }
  if (typeof reason !== "string") throw new TypeError("Cannot close: the reason is not a string");
  const text = borrowBytes(reason);
  if (text.length > 123) {
    throw new RangeError(
      `Cannot close: the reason takes ${text.length} bytes, and is limited to 123`,
    );
  }
  return Uint8Array.of(code >> 8, code, ...text);
}
