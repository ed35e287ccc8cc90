// @ts-nocheck: tests have no types
// The other end: slow, silent, chatty or gone, as its plan says. It sends nothing after its CLOSE.
// It does not parse what it reads: the wire's log says what lies at each offset.

import { concat } from "@std/bytes";
import { Compressor, extensionOf } from "../support/compressor.ts";
import { closePayload, header, Op } from "../support/frames.ts";
import { latin1, switching, upgradeRequest } from "../support/peer.ts";
import { bytesOf, compose } from "./transcript.ts";

const scratch = new Uint8Array(1 << 20);
const RSV1 = 4;
const EMPTY = new Uint8Array(0);
/** A valid key that spares us the masking. */
const ZERO_KEY = new Uint8Array(4);

export class SimulatedPeer {
  #world;
  #socket;
  #wire;
  #masks;
  #compressor;
  /** The frames of the next write. */
  #parts = [];
  #queued = 0;
  /** Settles when all that is queued is written. */
  #writing = Promise.resolve();
  #script;
  #seen = 0;
  #acks = 0;
  /** Whether it has queued its last byte. */
  #through = false;
  #inMessage = false;
  /** The offsets at which it is inside no frame and no message. */
  #boundaries = new Set();

  bytesRead = 0;
  written = 0;
  /** Its CLOSE as { code, end, answers, at }, where `at` is when the socket took it. */
  close = null;
  /** Where its data frames lie on the wire, as { start, end }. */
  dataFrames = [];
  /** Where its bad frame starts to show. */
  badAt = Infinity;
  /** When it read the connection's CLOSE. */
  sawCloseAt = Infinity;
  /** Whether it read until the connection ended, and did not leave before. */
  readToEnd = false;
  /** Whether it hung up or vanished before the close handshake was through. */
  left = false;
  unplugged = false;

  /** `role` is its own. It adds what it sends to `transcript`. */
  constructor(world, name, plan, role, socket, wire, transcript) {
    this.#world = world;
    this.#socket = socket;
    this.#wire = wire;
    this.#masks = role === "client";
    this.#compressor = plan.compression && new Compressor(plan.compression);
    this.name = name;
    this.plan = plan;
    this.transcript = transcript;
  }

  get hungUp() {
    return this.#socket.closed;
  }

  /** Whether its first `size` bytes end inside a frame or a message. */
  insideMessage(size) {
    return !this.#boundaries.has(size);
  }

  /** Shakes hands and follows its plan. It does not leave before the connection is `ready`. */
  async run(ready) {
    const wire = this.#wire, { plan } = this;
    const extension = plan.compression &&
      extensionOf(this.#masks ? "client" : "server", plan.compression);
    const more = extension ? `Sec-WebSocket-Extensions: ${extension}\r\n` : "";
    if (this.#masks) this.#push(latin1(upgradeRequest(more))), this.#flush();
    while (wire.inHead || this.bytesRead < wire.head.indexOf("\r\n\r\n") + 4) {
      this.bytesRead += await this.#socket.read(scratch);
    }
    if (!this.#masks) this.#push(latin1(switching(wire.head, more)));
    this.#boundaries.add(this.#queued);
    this.#script = this.#talk(ready);
    if (plan.heartbeat) this.#beat(plan.heartbeat);
    await ready;
    if (plan.vanish) this.#world.sleep(plan.vanish.at).then(() => this.#leave(plan.vanish.how));
    await this.#listen();
  }

  #push(part) {
    this.#parts.push(part);
    this.#queued += part.length;
  }

  #frame(opcode, payload, fin = true, rsv = 0) {
    const head = header(opcode, payload.length, { fin, rsv });
    if (this.#masks) head[1] |= 0x80;
    const start = this.#queued;
    this.#push(head);
    if (this.#masks) this.#push(ZERO_KEY);
    this.#push(payload);
    if (opcode <= Op.BINARY) {
      this.dataFrames.push({ start, end: this.#queued });
      this.#inMessage = !fin;
    }
    if (!this.#inMessage) this.#boundaries.add(this.#queued);
  }

  #message(text, size, fragments = 1) {
    const message = compose(this.transcript, text, size);
    const style = this.#styleFor(size), plain = bytesOf(message);
    const bytes = style === null ? plain : this.#compressor.end(plain, style);
    for (let i = 0, step = Math.ceil(bytes.length / fragments); i < fragments; i++) {
      const opcode = i > 0 ? Op.CONT : text ? Op.TEXT : Op.BINARY;
      const part = fragments === 1 ? bytes : bytes.subarray(i * step, (i + 1) * step);
      this.#frame(opcode, part, i === fragments - 1, i === 0 && style !== null ? RSV1 : 0);
      if (i === 1 && fragments > 2) this.#frame(Op.PING, EMPTY);
    }
    message.end = this.#queued;
  }

  /** How to compress the next message, or null for not at all. */
  #styleFor(size) {
    if (this.#compressor === null || this.transcript.length % 7 === 0) return null;
    // Floods of tiny messages would take too long in any other style.
    return size < 10 ? "stored" : this.plan.compression.style;
  }

  /** Writes what was pushed, after all before it. It may stop for `pause` ms in the middle. */
  #flush(pause = 0) {
    const bytes = concat(this.#parts), half = pause > 0 ? bytes.length >> 1 : 0;
    this.#parts = [];
    const write = async (part) => {
      for (let at = 0; at < part.length;) {
        const size = await this.#socket.write(part.subarray(at));
        at += size;
        this.written += size;
      }
    };
    return this.#writing = this.#writing.then(async () => {
      if (half > 0) await write(bytes.subarray(0, half)), await this.#world.sleep(pause);
      await write(bytes.subarray(half));
    }).catch(() => void (this.#through = true));
  }

  async #talk(ready) {
    const { bursts, ending, stall } = this.plan, world = this.#world;
    for (const { wait, count, size, text, fragments, pause, ping } of bursts) {
      if (wait > 0) await this.#flush(), await world.sleep(wait);
      if (this.#through) return;
      world.log(`${this.name} sends ${count} x ${size} bytes`);
      for (let i = 0; i < count; i++) this.#message(text, size, fragments);
      if (ping) this.#frame(Op.PING, ZERO_KEY);
      // The head is not held up, and a burst with no wait shares a packet with the one before.
      if (pause > 0 && wait > 0) await this.#flush(pause);
    }
    if (stall) return this.#stall(stall);
    if (ending?.wait !== 0) await this.#flush();
    if (ending) this.#end(ending, ready);
  }

  /** Its last act. The ways that stop inside a frame leave 50 bytes of a message unsent. */
  async #stall(way) {
    if (this.#through) return;
    this.#through = true;
    this.#world.log(`${this.name} stalls: ${way}`);
    if (way === "silent" || way === "not reading") return this.#flush();
    this.#message(false, 2000);
    const bytes = concat(this.#parts), cut = bytes.length - Math.min(50, this.#parts.at(-1).length);
    this.#parts = [bytes.subarray(0, cut)];
    await this.#flush();
    for (let at = cut; way === "a byte a minute" && at < cut + 4; at++) {
      await this.#world.sleep(59_000);
      this.#parts = [bytes.subarray(at, at + 1)];
      await this.#flush();
    }
  }

  async #end({ wait, how, code, then }, ready) {
    if (wait > 0) await this.#world.sleep(wait);
    if (this.#through) return;
    if (how === "close") await this.#sendClose(code);
    else if (how === "bad") await this.#sendBad();
    else this.#through = this.left = true, await this.#flush();
    await ready;
    if (then !== "stay") this.#leave(then);
  }

  #sendBad() {
    this.#world.log(`${this.name} sends a bad frame`);
    this.badAt = this.#queued + 1;
    this.#frame(3, EMPTY);
    this.#through = true;
    return this.#flush();
  }

  async #sendClose(code) {
    this.#frame(Op.CLOSE, code === 1005 ? EMPTY : closePayload(code));
    this.#through = true;
    const answers = this.sawCloseAt !== Infinity;
    this.close = { code, end: this.#queued, answers, at: Infinity };
    await this.#flush();
    if (this.written < this.close.end) return;
    this.close.at = this.#world.now;
    this.#world.log(`${this.name} writes CLOSE ${code}, after ${this.written} bytes`);
    this.onClose?.();
  }

  async #beat({ every, count }) {
    for (let i = 0; i < count; i++) {
      await this.#world.sleep(every);
      if (this.#through) return;
      this.#message(true, 2);
      await this.#flush();
    }
  }

  #leave(how) {
    const socket = this.#socket;
    if (socket.closed) return;
    this.#world.log(`${this.name} leaves by ${how}`);
    this.#world.moved();
    this.#through = this.left = true;
    this.unplugged ||= how === "unplug";
    socket[how]();
  }

  async #listen() {
    const { gulp, rate, nap, waitsForWrites } = this.plan, world = this.#world;
    const buffer = scratch.subarray(0, gulp);
    let napped = !nap, debt = 0;
    while (true) {
      this.#react();
      if (this.plan.stall === "not reading") return;
      if (!napped && this.bytesRead >= nap.after) {
        napped = true;
        world.log(`${this.name} stops reading for ${nap.ms} ms`);
        if (nap.ms === Infinity) return;
        await world.sleep(nap.ms);
      }
      if (waitsForWrites) await this.#writing;
      const size = await this.#socket.read(buffer).catch(() => null);
      if (size === null) break;
      const data = this.bytesRead < this.#wire.dataEnd;
      this.bytesRead += size;
      if (!data) continue;
      world.moved();
      if ((debt += size / rate) < 1) continue;
      this.#react();
      await world.sleep(Math.floor(debt));
      debt %= 1;
    }
    if (this.#socket.closed) return;
    world.log(`${this.name} reads the end, after ${this.bytesRead} bytes`);
    this.readToEnd = this.#through = true;
    if (!this.plan.lingers) this.#socket.close();
  }

  #react() {
    const { events } = this.#wire, { pongs, acks } = this.plan;
    while (events[this.#seen]?.end <= this.bytesRead) {
      const { opcode, payload } = events[this.#seen++];
      if (opcode === Op.CLOSE) this.#answerClose();
      if (this.#through) continue;
      if (opcode === Op.PING && pongs !== "none") {
        this.#frame(Op.PONG, pongs === "empty" ? EMPTY : payload);
      } else if (opcode < Op.CLOSE && this.#acks++ < acks?.count) this.#message(false, acks.size);
    }
    if (this.#parts.length > 0) this.#flush();
  }

  async #answerClose() {
    const { answer, lingers } = this.plan, world = this.#world;
    world.log(`${this.name} reads the CLOSE`);
    this.sawCloseAt = world.now;
    if (this.close === null) {
      if (answer === null) return;
      if (answer.afterScript) await this.#script;
      if (answer.wait > 0) await world.sleep(answer.wait);
      if (!this.#through) this.#sendClose(answer.code ?? this.#wire.close.code);
    }
    await this.#writing;
    // A server ends TCP, and a client waits for that.
    if (this.#masks || lingers || this.#socket.closed) return;
    this.readToEnd = true;
    this.#socket.close();
  }
}
