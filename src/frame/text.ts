import type { Bytes } from "../internal/bytes.ts";
import { typeName } from "../internal/check.ts";
import { violation, type WsError } from "../internal/error.ts";
import { annotate, type FrameMeta } from "./meta.ts";
import { Utf8Validator } from "./utf8.ts";

const encoder = new TextEncoder();
// A byte-order mark is part of the message.
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const scratch = new Uint8Array(49152);

export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** Null if the bytes may be invalid: a decoder puts U+FFFD in the place of each fault. */
export function decodeIfValid(bytes: Uint8Array): string | null {
  const text = decodeText(bytes);
  return text.includes("\ufffd") ? null : text;
}

/** What can be sent as it is. */
export type Data = string | ArrayBuffer | ArrayBufferView;

/** The bytes of something to send. A string's bytes last only until the next call. */
export function borrowBytes(data: Data): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data !== "string") return viewOf(data);
  if (data.length * 3 > scratch.length) return encoder.encode(data);
  return scratch.subarray(0, encoder.encodeInto(data, scratch).written);
}

function viewOf(data: ArrayBuffer | ArrayBufferView): Uint8Array {
  if (ArrayBuffer.isView(data)) {
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  // By name, since a buffer may be shared, or from another realm.
  const type = typeName(data);
  if (type.endsWith("ArrayBuffer")) return new Uint8Array(data);
  throw new TypeError(
    `Cannot send: the data is ${type}, not a string, an ArrayBuffer or a view of one`,
  );
}

/** Makes the result of `borrowBytes` outlast the next call. */
export function keepBytes(bytes: Uint8Array): Uint8Array {
  return bytes.buffer === scratch.buffer ? bytes.slice() : bytes;
}

/** Annotates the chunks of text messages, up to the first impossible byte (RFC 6455, section 8.1). */
export class TextGuard {
  readonly #utf8 = new Utf8Validator();
  /** Set once the text is bad. The caller throws it after the chunk that `pass` returned. */
  error: WsError | null = null;
  readonly #shorten: (meta: FrameMeta, len: number) => FrameMeta;

  /** `shorten` describes the first `len` bytes of a chunk. */
  constructor(shorten: (meta: FrameMeta, len: number) => FrameMeta) {
    this.#shorten = shorten;
  }

  /** Returns the annotated chunk, or its good start. Throws if nothing of it is good. */
  pass(chunk: Bytes, meta: FrameMeta): Bytes {
    const bad = this.#utf8.validate(chunk);
    if (bad === -1 && (!meta.endOfMessage || this.#utf8.complete)) return annotate(chunk, meta);
    return this.#cut(chunk, meta, bad);
  }

  #cut(chunk: Bytes, meta: FrameMeta, bad: number): Bytes {
    const { offset, len } = meta;
    const fault = bad === -1
      ? "it ends inside a character"
      : `byte 0x${chunk[bad].toString(16).padStart(2, "0")} at offset ${
        offset + bad
      } is impossible`;
    this.error = violation(`a text message is not valid UTF-8: ${fault}`, 1007);
    // The last byte of a cut character is withheld, so that the message never looks whole.
    const good = bad === -1 ? len - 1 : bad;
    if (good <= 0) throw this.error;
    return annotate(
      chunk.subarray(0, good),
      this.#shorten(meta, good),
    );
  }
}
