// @ts-nocheck: tests have no types
// What a reader was given, and its comparison with the model.

import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { WsError, WsFlag, wsMeta } from "../../mod.ts";
import { utf8 } from "../support/frames.ts";

const { TEXT, BINARY, CONT } = WsFlag;
const SCRIBBLE = 0xaa;

export class Record {
  #model;
  #scribbles;
  /** What was handed out for good, as { value, copy, meta }. */
  #kept = [];
  #controls = [];
  /** The parts of the message that is arriving, and the place in its frames. */
  #parts = [];
  #frames = 0;
  #offset = 0;

  /** How many messages have arrived whole. */
  count = 0;

  /** A reader that `scribbles` overwrites what it is given, which is its own. */
  constructor(model, scribbles) {
    this.#model = model;
    this.#scribbles = scribbles;
  }

  /** The model of the message that is arriving, or is next. */
  get expected() {
    const message = this.#model.messages[this.count];
    assert(message !== undefined, `there is no message ${this.count}`);
    return message;
  }

  /** A chunk that is the reader's to keep. Returns whether a message has ended. */
  chunk(chunk) {
    const meta = wsMeta(chunk);
    assert(Object.isFrozen(meta), "the metadata is frozen");
    return this.lent(this.#keep(chunk), meta);
  }

  /** Bytes that are good for now only. A reader with a buffer may have `divided` a chunk. */
  lent(bytes, meta, divided = false) {
    const { flags, offset, bytesleft, len, endOfMessage } = meta;
    this.#equal([len, endOfMessage], [bytes.length, bytesleft === 0 && !(flags & CONT)], "meta");
    if (!(flags & (TEXT | BINARY))) return this.#control(bytes, meta), false;

    const { frames, whole, type } = this.expected;
    this.#equal(flags & ~CONT, type === "text" ? TEXT : BINARY, "type");
    // An inflated chunk is a frame of its own.
    const length = frames?.[this.#frames].length ?? (divided ? offset + len + bytesleft : len);
    this.#equal([offset, bytesleft], [this.#offset, length - offset - len], "place");
    if (frames && whole) this.#equal(!(flags & CONT), frames[this.#frames].fin, "final frame");
    this.#offset = bytesleft === 0 ? 0 : offset + len;
    if (frames && bytesleft === 0) this.#frames++;
    const mayBeEmpty = frames === null ? endOfMessage : offset + bytesleft === 0;
    assert(len > 0 || mayBeEmpty, `message ${this.count} has an empty chunk`);
    this.#parts.push(bytes.slice());
    if (endOfMessage) this.#end(type);
    return endOfMessage;
  }

  /** A whole message. Unless it is `shared`, a binary one fills its buffer. */
  message(data, shared = false) {
    const isText = typeof data === "string";
    if (!isText && !shared) this.#equal(data.buffer.byteLength, data.length, "buffer");
    this.whole(isText ? "text" : "binary", isText ? utf8(data) : data);
  }

  whole(type, bytes) {
    this.#parts.push(this.#keep(bytes));
    this.#end(type);
  }

  /** The start of a streamed message. */
  offered({ type, length }) {
    const { frames } = this.expected, known = frames?.[0].fin ? frames[0].length : null;
    this.#equal([type, length], [this.expected.type, known], "type and length");
  }

  skip() {
    this.#parts = [];
    this.#frames = this.#offset = 0;
    this.count++;
  }

  /**
   * Judges the end: `error` is what the reader threw, if anything. It says whether the reader gives
   * `parts` of a message that is cut, and `controls`.
   */
  finish(error, { parts, controls }) {
    const model = this.#model, { end } = model;
    if (error !== undefined && !(error instanceof WsError && end.kind)) throw error;
    assertEquals([error?.kind, error?.closeCode], [end.kind, end.closeCode], `the end: ${error}`);
    const cut = model.messages.find(({ whole }) => !whole);
    assertEquals(this.count, model.messages.length - (cut ? 1 : 0), "the number of messages");
    const got = concat(this.#parts), least = parts ? cut?.least ?? 0 : 0;
    const due = cut?.bytes.subarray(0, Math.max(got.length, least)) ?? new Uint8Array(0);
    this.#equal(got, due, "bytes before the error");
    if (controls) this.#checkControls(cut);
    for (const [index, { value, copy, meta }] of this.#kept.entries()) {
      const due = this.#scribbles ? copy.fill(SCRIBBLE) : copy;
      assertEquals(value, due, `kept value ${index} was overwritten`);
      assert(wsMeta(value) === meta, `kept value ${index} has other metadata`);
    }
  }

  /** Those inside a message that fails may lie behind the fault. */
  #checkControls(cut) {
    const { controls, messages, end } = this.#model;
    const before = controls.filter((control) => control.messages < messages.length - 1).length;
    const least = cut && end.closeCode === 1007 ? before : controls.length;
    const due = controls.slice(0, Math.max(this.#controls.length, least));
    assertEquals(this.#controls, due, "the control frames");
  }

  /** `recv` gives a control frame in parts, where its buffer is small. */
  #control(bytes, { flags, offset }) {
    const before = offset === 0 ? [] : [this.#controls.pop().payload];
    const payload = concat([...before, bytes]);
    this.#controls.push({ flags, payload, messages: this.count, frames: this.#frames });
  }

  #end(type) {
    const { expected } = this;
    assert(expected.whole, `message ${this.count} was cut, and looks whole`);
    this.#equal(type, expected.type, "type");
    this.#equal(concat(this.#parts), expected.bytes, "bytes");
    this.skip();
  }

  #keep(value) {
    const copy = value.slice();
    this.#kept.push({ value, copy, meta: wsMeta(value) });
    if (this.#scribbles) value.fill(SCRIBBLE);
    return copy;
  }

  #equal(actual, expected, what) {
    assertEquals(actual, expected, `message ${this.count} has the wrong ${what}`);
  }
}
