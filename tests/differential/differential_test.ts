// @ts-nocheck: tests have no types
// Every reader against a plain model, through the public API alone. A seed draws the role, the
// socket, the compression, the frames, their end, the splits and the pauses.
// SEEDS sets how many seeds each test gets, and FIRST_SEED where they start.

import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { setImmediate } from "node:timers";
import { permessageDeflate } from "../../deflate.ts";
import { FrameDecoderStream, WsError, WsFlag } from "../../mod.ts";
import { WebSocket } from "../../websocket.ts";
import { extensionOf } from "../support/compressor.ts";
import { Dice } from "../support/dice.ts";
import { Op, parseFrames } from "../support/frames.ts";
import { withVirtualClock } from "../support/virtual_clock.ts";
import { Conversation } from "./conversation.ts";
import { drawPieces, Line, pause, SOCKETS } from "./network.ts";
import { READERS, STREAM_READERS } from "./readers.ts";
import { Record } from "./record.ts";

const SEEDS = Number(Deno.env.get("SEEDS") ?? 100);
const FIRST_SEED = Number(Deno.env.get("FIRST_SEED") ?? 1);

const ENDINGS = [
  ...Array(4).fill("close"),
  "lost between frames",
  "lost inside a frame",
  "bad frame",
  "bad text",
  "text that ends inside a character",
];

const STREAM_SOCKETS = ["streams", "streams of views", "streams that reuse a buffer"];

function drawPlan(dice) {
  const compression = dice.maybe(40, () => ({
    windowBits: dice.pick(15, 15, 15, 8, 9, 12),
    takeover: dice.chance(70),
  }));
  return {
    role: dice.pick("client", "server"),
    socket: dice.pick("conn", "conn", "conn", "conn", "tls", ...STREAM_SOCKETS),
    compression,
    ending: compression && dice.chance(10) ? "bad block" : dice.pick(...ENDINGS),
    autoPong: dice.chance(60),
    controlFrames: dice.chance(50),
    scribbles: dice.chance(25),
    // The chances of a pause, in percent.
    networkPauses: dice.pick(0, 10, 100),
    readerPauses: dice.pick(0, 0, 3, 50),
  };
}

/** Runs `play(run)` for each seed. `amend(dice)` gives the parts of the plan that are not free. */
function differential(name, play, amend = () => {}, withClock = withVirtualClock) {
  // Each test has conversations of its own.
  const salt = [...name].reduce((sum, letter) => sum * 31 + letter.charCodeAt(0) | 0, 0);
  Deno.test(`as the model: ${name}`, async () => {
    assert(SEEDS >= 1, "SEEDS must be a number above 0");
    for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
      const dice = new Dice(seed + salt), plan = { ...drawPlan(dice), ...amend(dice) };
      try {
        await withClock((clock) => play(prepare(dice, plan, clock)));
      } catch (cause) {
        throw new Error(`FIRST_SEED=${seed} SEEDS=1 fails: ${JSON.stringify(plan)}`, { cause });
      }
    }
  });
}

function prepare(dice, plan, clock) {
  const { role, compression, ending } = plan;
  const model = new Conversation(dice, { masked: role === "server", compression, ending });
  const ends = model.end.kind === "closed" || dice.chance(50);
  const pieces = drawPieces(dice, model.wire);
  const line = new Line(pieces, () => pause(dice, clock, plan.networkPauses), ends);
  const socket = SOCKETS[plan.socket](line);
  const extension = compression &&
    extensionOf(role === "client" ? "server" : "client", compression);
  const options = { keepAlive: false, compression: compression !== null && permessageDeflate() };
  return {
    dice,
    plan,
    model,
    line,
    socket,
    record: new Record(model, plan.scribbles),
    open: (more, client) => line.open(role, socket, extension, { ...options, ...more }, client),
    pause: () => pause(dice, clock, plan.readerPauses),
    lateStart: () => pause(dice, clock, 40),
    checkInput() {
      if (!plan.scribbles) assertEquals(concat(pieces), concat(model.wire), "the input changed");
    },
  };
}

const errorOf = (promise) => promise.then(() => {}, (error) => error);

async function playConnection(run, { read, parts, controls }) {
  const { plan: { autoPong }, model, record, line } = run;
  const controlFrames = controls === "option" && run.plan.controlFrames;
  const ws = await run.open({ autoPong, controlFrames });
  try {
    await run.lateStart();
    const error = await errorOf(read(ws, run));
    if (error !== undefined && !(error instanceof WsError)) throw error;
    const closed = await ws.closed.catch(({ kind, closeCode }) => ({ kind, closeCode }));
    const isPing = ({ flags }) => flags === WsFlag.PING, pings = model.controls.filter(isPing);
    if (autoPong) model.controls = model.controls.filter((control) => !isPing(control));
    record.finish(error, { parts, controls: controlFrames || controls === "always" });
    assertEquals(closed, model.end, "closed");
    checkPongs(line.output, autoPong ? pings : []);
    run.checkInput();
  } finally {
    ws.abort();
  }
}

/** PONGs echo PINGs, in order. Some may be left out. */
function checkPongs(output, pings) {
  const payloads = pings.map(({ payload }) => payload.join());
  let next = 0;
  for (const { opcode, payload } of parseFrames(output).frames) {
    if (opcode !== Op.PONG) continue;
    next = payloads.indexOf(payload.join(), next) + 1;
    assert(next > 0, "a PONG answers no PING");
  }
}

for (const [name, reader] of Object.entries(READERS)) {
  differential(name, (run) => playConnection(run, reader));
}

for (const [name, read] of Object.entries(STREAM_READERS)) {
  differential(`FrameDecoderStream by ${name}`, async (run) => {
    const { model, record, line, socket, plan: { role } } = run;
    // With no connection, input may end between messages.
    const cut = model.messages.at(-1)?.whole === false && model.wire.at(-1).length > 0;
    if (model.end.kind === "closed" && !cut) model.end = {};
    line.start();
    const chunks = socket.readable.pipeThrough(new FrameDecoderStream({ role }));
    await run.lateStart();
    record.finish(await errorOf(read(chunks, run)), { parts: true, controls: true });
    run.checkInput();
  }, (dice) => ({
    compression: null,
    ending: dice.pick(...ENDINGS),
    socket: dice.pick("streams", "streams of views"),
  }));
}

async function playStandard({ open, line, model, record }) {
  line.ends = true;
  const socket = open({}, (url, options) => new WebSocket(url, options)), messages = [];
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => messages.push(data);
  const { code } = await new Promise((resolve) => socket.onclose = resolve);
  for (const data of messages) {
    record.message(typeof data === "string" ? data : new Uint8Array(data));
  }
  assertEquals(code, model.end.code ?? 1006);
  model.end = {};
  record.finish(undefined, {});
}

/** The class keeps its tasks out of reach of any fake timer. */
const withRealClock = (body) =>
  body({ after: (_, callback) => setImmediate(callback), compute() {} });

differential("the standard class", playStandard, () => ({ role: "client" }), withRealClock);
