import { violation, type WsError } from "../internal/error.ts";
import type { Batch, BatchSource } from "./batch.ts";
import {
  CONT,
  createMeta,
  exactLengths,
  type FrameMeta,
  inflatedMeta,
  isInflated,
  neverEnding,
  TEXT,
} from "./meta.ts";
import { UNKNOWN } from "./runs.ts";
import { Utf8Validator } from "./utf8.ts";

/** Passes batches on, up to the first impossible byte of a text message (RFC 6455, section 8.1). */
export class TextGuard implements BatchSource {
  readonly #source: BatchSource;
  readonly #utf8 = new Utf8Validator();
  #error: WsError | null = null;

  constructor(source: BatchSource) {
    this.#source = source;
  }

  next(): Batch | null {
    if (this.#error !== null) throw this.#error;
    const batch = this.#source.next(), utf8 = this.#utf8;
    if (batch === null || !batch.hasText) return batch;
    for (let i = 0; i < batch.length; i++) {
      const { flags, endOfMessage } = batch.metaAt(i);
      if ((flags & TEXT) === 0 || batch.kindAt(i) !== UNKNOWN && utf8.complete) continue;
      const bad = utf8.validate(batch.viewAt(i));
      if (bad !== -1 || endOfMessage && !utf8.complete) this.#cut(batch, i, bad);
    }
    return batch;
  }

  #cut(batch: Batch, index: number, bad: number): void {
    const meta = batch.metaAt(index),
      byte = batch.viewAt(index)[bad]?.toString(16).padStart(2, "0");
    const fault = bad === -1
      ? "it ends inside a character"
      : `byte 0x${byte} at offset ${meta.offset + bad} is impossible`;
    this.#error = violation(`a text message is not valid UTF-8: ${fault}`, 1007);
    // The last byte of a cut character is withheld, so that the message never looks whole.
    const good = bad === -1 ? meta.len - 1 : bad;
    batch.cut(index, good > 0 ? shorten(meta, good) : null);
  }
}

/** Describes the first `len` bytes of a piece, after which nothing will come. */
function shorten(whole: FrameMeta, len: number): FrameMeta {
  if (isInflated(whole)) return inflatedMeta(whole.flags | CONT, len);
  const { flags, offset, bytesleft } = whole, exact = exactLengths.get(whole);
  const left = exact === undefined ? bytesleft + whole.len - len : exact - BigInt(offset + len);
  const meta = createMeta(flags, offset, Number(left), len);
  neverEnding.add(meta);
  return meta;
}
