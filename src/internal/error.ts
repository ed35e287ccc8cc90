/**
 * Every failure that is neither misuse (`TypeError`, `RangeError`) nor an abort.
 *
 * @example
 * ```ts
 * import { FrameDecoderStream, WsError } from "@wsmeta/ws";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const chunks = ReadableStream.from([Uint8Array.of(0x83, 0)])
 *   .pipeThrough(new FrameDecoderStream());
 * const error = await assertRejects(() => Array.fromAsync(chunks), WsError);
 * assertEquals([error.kind, error.closeCode], ["protocol", 1002]);
 * ```
 */
export class WsError extends Error {
  /** Always "WsError". */
  override readonly name: string = "WsError";
  /** What went wrong, for programs to branch on. */
  readonly kind: "connect" | "handshake" | "protocol" | "limit" | "timeout" | "closed";
  /** The close code that stands for the failure: 1002, 1006, 1007 or 1009. */
  declare readonly closeCode?: number;
  /** The HTTP answer of a failed handshake, with up to 64 KiB of its body. */
  declare readonly response?: Response;

  /** Makes an error of the given kind. */
  constructor(
    kind: WsError["kind"],
    message: string,
    details: { cause?: unknown; closeCode?: number; response?: Response } = {},
  ) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.kind = kind;
    if (details.closeCode !== undefined) this.closeCode = details.closeCode;
    if (details.response !== undefined) this.response = details.response;
  }
}

/** The peer broke a rule about frames. */
export function violation(rule: string, closeCode = 1002, cause?: unknown): WsError {
  return new WsError("protocol", `Cannot decode frame: ${rule}`, { closeCode, cause });
}

/** Control characters, line separators, and the marks that reverse the direction of text. */
export const UNPRINTABLE: RegExp = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

/** Escapes what a terminal would act on, so that a peer's text stays text. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escapeCharacter);
}

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, "0")}`;
}

/** A peer's words, made safe and short enough for an error message. */
export function excerpt(text: string): string {
  return printable(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}

/** The message of anything thrown, on one line. */
export function messageOf(error: unknown): string {
  return printable(error instanceof Error ? error.message : String(error));
}

/** For `catch`, where a failure is reported elsewhere or no longer matters. */
export function ignore(): void {}

/** The program has given away a buffer that more than its chunk was in. */
export class TransferError extends TypeError {}

export function transferred(): TypeError {
  return new TransferError(
    "Cannot receive: a chunk's buffer was transferred, as by a byte stream or postMessage, and " +
      "other data shares it. Pass on chunk.slice()",
  );
}
