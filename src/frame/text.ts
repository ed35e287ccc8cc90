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

/** The bytes of something to send. A string's bytes last only until the next call. */
export function borrowBytes(data: string | Uint8Array): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data !== "string") {
    throw new TypeError(`Cannot send: the data is ${typeName(data)}, not a string or a Uint8Array`);
  }
  if (data.length * 3 > scratch.length) return encoder.encode(data);
  return scratch.subarray(0, encoder.encodeInto(data, scratch).written);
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

  get betweenCharacters(): boolean {
    return this.#utf8.complete;
  }

  /** Returns the annotated chunk, or its good start. Throws if nothing of it is good. */
  pass(chunk: Uint8Array, meta: FrameMeta): Uint8Array {
    const bad = this.#utf8.validate(chunk);
    if (bad === -1 && (!meta.endOfMessage || this.#utf8.complete)) return annotate(chunk, meta);
    return this.#cut(chunk, meta, bad);
  }

  #cut(chunk: Uint8Array, meta: FrameMeta, bad: number): Uint8Array {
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
