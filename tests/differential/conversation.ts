// @ts-nocheck: tests have no types
// Draws what a peer sends: the bytes on the wire, and beside them the model of what they mean.

import { concat } from "@std/bytes";
import { WsFlag } from "../../mod.ts";
import { Compressor } from "../support/compressor.ts";
import { closePayload, header, hex, Op, utf8 } from "../support/frames.ts";
import { BAD_TEXTS, drawContent, MAX_SIZE, TEXTS } from "./content.ts";

const EMPTY = new Uint8Array(0);
const RSV1 = 4;
const STYLES = ["stored", "zlib", "fixed", "final"];
const SIZES = {
  tiny: (dice) => dice.below(20),
  small: (dice) => dice.spread(1, 1500) - 1,
  edges: (dice) => dice.pick(1, 126, 126, 2048, 8192, 16384, 65536) + dice.below(3) - 1,
  large: (dice) => dice.spread(1000, MAX_SIZE),
};
const MAX_VOLUME = 1_500_000;

/** Each adds the last frames, and returns how the input ends for a reader. */
const ENDINGS = {
  close(c, dice) {
    const code = dice.pick(1000, 1005, 4000), reason = code === 1005 ? "" : dice.pick("", "adiós");
    c.control("CLOSE", code === 1005 ? EMPTY : closePayload(code, reason));
    return { code, reason };
  },

  "lost between frames"(c, dice) {
    if (dice.chance(70)) c.unfinishedMessage();
    return { kind: "closed", closeCode: 1006 };
  },

  "lost inside a frame"(c, dice) {
    c.cutFrame(dice.pick(1, 1, 2, dice.spread(1, 70_000)));
    return { kind: "closed", closeCode: 1006 };
  },

  "bad frame"(c, dice) {
    const open = dice.chance(40);
    if (open) c.unfinishedMessage();
    c.frame(...dice.pick(
      [dice.pick(3, 7, 11, 15), EMPTY],
      [open ? dice.pick(Op.TEXT, Op.BINARY) : Op.CONT, utf8("out of place")],
      [open ? Op.CONT : Op.TEXT, utf8("reserved"), { rsv: dice.pick(1, 2) }],
      [open ? Op.CONT : Op.BINARY, utf8("mask"), { masked: !c.masked }],
      [open ? Op.CONT : Op.PING, EMPTY, { rsv: RSV1 }],
      [Op.PING, EMPTY, { fin: false }],
      [Op.PONG, new Uint8Array(126)],
      [Op.CLOSE, dice.pick(closePayload(1005), hex("03"))],
    ));
    return { kind: "protocol", closeCode: 1002 };
  },

  "bad text"(c, dice) {
    const before = c.content(dice.pick(...TEXTS)), { bytes, good } = dice.pick(...BAD_TEXTS);
    const message = c.message("text", concat([before, bytes, c.content("ascii")]));
    cutShort(message, before.length + good);
    return { kind: "protocol", closeCode: 1007 };
  },

  "text that ends inside a character"(c, dice) {
    const before = c.content(dice.pick(...TEXTS));
    const message = c.message("text", concat([before, hex(dice.pick("c3", "e2 82", "f0 9f 98"))]));
    cutShort(message, message.bytes.length, before.length);
    return { kind: "protocol", closeCode: 1007 };
  },

  "bad block"(c) {
    c.unfinishedMessage(hex("07"));
    return { kind: "protocol", closeCode: 1002 };
  },
};

/** A reader gets at `most` and at `least` so many bytes of the message, and never its end. */
function cutShort(message, most, least = most) {
  Object.assign(message, { whole: false, bytes: message.bytes.subarray(0, most), least });
}

export class Conversation {
  #dice;
  #compressor;
  #styles;
  #size;
  /** The chances, in percent, that a message is fragmented and that a control frame comes. */
  #fragmented;
  #interrupted;

  /** The bytes of each frame. */
  wire = [];
  /**
   * Each as { type, bytes, whole, frames }. `frames` has { length, fin } for each, and is null for
   * a compressed message.
   */
  messages = [];
  /**
   * Each as { flags, payload, messages, frames }: it follows so many whole messages, and so many
   * frames of the next, if that is not compressed.
   */
  controls = [];
  /** The CLOSE's { code, reason }, or the error's { kind, closeCode }. */
  end;

  constructor(dice, { masked, compression, ending }) {
    this.#dice = dice;
    this.masked = masked;
    this.#compressor = compression && new Compressor(compression);
    this.#styles = dice.pick(STYLES, STYLES, ["final"], ["fixed"], ["zlib"]);
    this.#fragmented = dice.pick(0, 0, 20, 90);
    this.#interrupted = dice.pick(0, 0, 5, 40);
    const usual = dice.pick("tiny", "small", "small", "small", "edges", "large");
    const unusual = dice.pick(0, 0, 5, 30);
    this.#size = () => SIZES[dice.chance(unusual) ? dice.pick(...Object.keys(SIZES)) : usual](dice);

    // A few have more messages than a connection reads ahead.
    const count = usual === "tiny" && dice.chance(10) ? 5000 : dice.spread(1, 150) - 1;
    const kinds = [...TEXTS, "binary", "binary"];
    const some = dice.pick(kinds, kinds, ["ascii"], ["binary"], [dice.pick(...TEXTS)]);
    for (let i = 0, volume = 0; i < count && volume < MAX_VOLUME; i++) {
      const kind = dice.pick(...some), binary = kind === "binary";
      const content = this.content(binary ? dice.pick("noise", "ascii") : kind);
      this.message(binary ? "binary" : "text", content);
      volume += content.length;
    }
    this.end = ENDINGS[ending](this, dice);
    // Nothing that follows the end may be delivered.
    if (this.end.kind !== "closed" && dice.chance(50)) this.frame(Op.TEXT, utf8("too late"));
  }

  content(source) {
    return drawContent(this.#dice, source, this.#size());
  }

  frame(opcode, payload, { masked = this.masked, ...bits } = {}) {
    const head = header(opcode, payload.length, bits);
    if (!masked) return void this.wire.push(concat([head, payload]));
    head[1] |= 0x80;
    const key = new Uint8Array(4).map(() => this.#dice.below(256));
    const bytes = concat([head, key, payload]), start = head.length + 4;
    for (let i = 0; i < payload.length; i++) bytes[start + i] ^= key[i & 3];
    this.wire.push(bytes);
  }

  control(name, payload, frames = 0) {
    this.frame(Op[name], payload);
    this.controls.push({ flags: WsFlag[name], payload, messages: this.messages.length, frames });
  }

  message(type, bytes) {
    const compressed = this.#compressor !== null && this.#dice.chance(85);
    const payload = compressed ? this.#compress(bytes, true) : bytes;
    return this.#add({ type, bytes, whole: true }, payload, compressed);
  }

  /** A message without its last fragment. With a `tail`, it is compressed and ends in that. */
  unfinishedMessage(tail) {
    const dice = this.#dice, bytes = this.content(dice.pick(...TEXTS));
    const compressed = this.#compressor !== null && (tail !== undefined || dice.chance(85));
    const payload = compressed ? concat([this.#compress(bytes, false), tail ?? EMPTY]) : bytes;
    const message = { type: dice.pick("text", "binary"), bytes, whole: false, least: bytes.length };
    this.#add(message, payload, compressed);
  }

  /** A message of one frame that lacks its last bytes, which may be of its header. */
  cutFrame(missing) {
    const type = this.#dice.pick("text", "binary"), bytes = this.content("wide");
    const message = { type, bytes, frames: [{ length: bytes.length, fin: true }] };
    this.frame(Op[type.toUpperCase()], bytes);
    this.wire.push(this.wire.pop().subarray(0, -missing));
    cutShort(message, Math.max(bytes.length - missing, 0));
    this.messages.push(message);
  }

  #add(message, payload, compressed) {
    const dice = this.#dice, frames = [];
    const parts = this.#divide(payload, dice.chance(this.#fragmented));
    for (const [index, part] of parts.entries()) {
      while (dice.chance(this.#interrupted)) {
        const content = drawContent(dice, "noise", dice.pick(0, 125, dice.below(125)));
        this.control(dice.pick("PING", "PONG"), content, compressed ? 0 : index);
      }
      const fin = message.whole && index === parts.length - 1;
      const opcode = index > 0 ? Op.CONT : Op[message.type.toUpperCase()];
      this.frame(opcode, part, { fin, rsv: compressed && index === 0 ? RSV1 : 0 });
      frames.push({ length: part.length, fin });
    }
    this.messages.push(Object.assign(message, { frames: compressed ? null : frames }));
    return message;
  }

  #compress(bytes, whole) {
    const dice = this.#dice, parts = this.#divide(bytes, dice.chance(25));
    return concat(parts.map((part, index) => {
      const method = whole && index === parts.length - 1 ? "end" : "part";
      return this.#compressor[method](part, dice.pick(...this.#styles));
    }));
  }

  /** Cuts anywhere, also inside a character. Some parts are empty. */
  #divide(bytes, divided) {
    if (!divided) return [bytes];
    const dice = this.#dice, { length } = bytes;
    const cut = () => dice.chance(20) ? dice.pick(0, length) : dice.below(length + 1);
    const cuts = [0, cut(), ...dice.list(4, cut), length].sort((a, b) => a - b);
    return cuts.slice(1).map((end, index) => bytes.subarray(cuts[index], end));
  }
}
