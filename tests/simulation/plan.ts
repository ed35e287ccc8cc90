// @ts-nocheck: tests have no types
// Draws everything about a run from its seed, as plain data.

import { Dice } from "../support/dice.ts";
import { HANDLERS } from "./handlers.ts";
import { MAX_MESSAGE } from "./transcript.ts";

const WAYS = [
  "reader",
  "iterator",
  "pipeTo",
  "perform",
  "recv",
  "messages",
  "nextMessage",
  "streams",
  "nextStream",
];

/** Each stands as often as it should be drawn. */
const STEPS = "send send send upload upload ping ping wait wait blob fragments parts flush compute"
  .split(" ");
const WRITER_STEPS = ["send", "send", "send", "ping", "wait"];

export const STALLS = ["silent", "not reading", "inside a frame", "a byte a minute"];

class PlanDice extends Dice {
  /** A time on either side of any deadline. */
  time() {
    return this.chance(30) ? 0 : this.spread(1, this.pick(300, 8000, 8000, 150_000));
  }

  size() {
    return this.chance(10) ? this.pick(0, 125, 126) : this.spread(1, this.pick(200, 4000, 70_000));
  }
}

export function drawPlan(seed) {
  const dice = new PlanDice(seed);
  const options = {
    closeTimeout: dice.pick(5000, 5000, 1000, 300),
    keepAlive: dice.chance(15) ? false : {
      interval: dice.pick(30_000, 30_000, 2000),
      timeout: dice.pick(30_000, 30_000, 3000),
      steady: dice.chance(15),
    },
  };
  if (dice.chance(15)) options.idleTimeout = dice.pick(400, 4000, 45_000);
  if (dice.chance(12)) return drawStall(dice, options);
  if (dice.chance(25)) {
    const peers = [drawPeer(dice, 45), drawPeer(dice, 45)];
    const [up, down] = peers.map(peerVolume);
    const nets = peers.map((peer) => drawNet(dice, up + down, peer));
    options.autoPong = dice.chance(50);
    return { kind: "relay", options, peers, nets, served: dice.chance(50) };
  }
  const peer = drawPeer(dice, 40), program = drawProgram(dice, peer, options);
  if (dice.chance(6)) makeLastRequest(dice, peer, program);
  const volume = program.steps.reduce((sum, { size = 0, count = 1 }) => sum + size * count, 0) +
    (program.answers?.count ?? 0) * (program.answers?.size ?? 0);
  const net = drawNet(dice, volume + peerVolume(peer), peer);
  const role = dice.pick("client", "server"), served = role === "server" && dice.chance(50);
  if (served && dice.chance(30)) peer.stall = dice.pick(...STALLS);
  return { kind: "program", role, served, options, net, peer, program };
}

/** A client of `serve` takes part for a while, and then stalls. It never leaves by itself. */
function drawStall(dice, options) {
  const peer = { ...drawPeer(dice, 0), vanish: null, stall: dice.pick(...STALLS) };
  if (dice.chance(30)) peer.bursts.push(drawFlood(dice));
  const handler = {
    state: dice.pick(...Object.keys(HANDLERS)),
    pause: dice.time(),
    size: dice.size(),
    count: dice.spread(1, 40),
    maxBuffered: dice.pick(20_000, 4 << 20),
  };
  const net = drawNet(dice, handler.size * handler.count + peerVolume(peer), peer);
  return { kind: "stall", options, net, peer, handler };
}

/** A request and its CLOSE come together, and the answer takes a moment. Chance rarely draws that. */
function makeLastRequest(dice, peer, program) {
  peer.ending = { wait: 0, how: "close", code: 1000, then: dice.pick("stay", "closeWrite") };
  program.answers = { count: 30, size: dice.size(), awaited: dice.chance(50) };
  if (program.reading) program.reading.pace = { every: 1, pause: dice.spread(5, 300) };
}

function peerVolume({ bursts, acks }) {
  return bursts.reduce((sum, { count, size }) => sum + count * (size + 6), 0) +
    (acks ? acks.count * acks.size : 0);
}

/** Buffers follow the volume, so that they fill up and a run still takes few steps. */
function drawNet(dice, volume, { compression }) {
  if (compression !== null && dice.chance(50)) volume /= 20;
  const buffer = () => Math.max(Math.ceil(volume / dice.pick(0.5, 2, 5, 12, 30)), 200);
  return {
    socket: dice.pick("conn", "conn", "streams", "tls"),
    sendBuffer: buffer(),
    receiveBuffer: buffer(),
    latency: dice.pick(0, 0, 1, 10),
    resetDiscards: dice.chance(50),
  };
}

function drawBurst(dice) {
  return {
    wait: dice.time(),
    count: dice.spread(1, 8),
    size: dice.size(),
    text: dice.chance(50),
    fragments: dice.pick(1, 1, 1, 2, 4),
    pause: dice.chance(10) ? dice.time() : 0,
    ping: dice.chance(15),
  };
}

/** More than a connection reads ahead: 4096 chunks, or 1 MiB. */
function drawFlood(dice) {
  const size = dice.chance(25) ? dice.pick(0, 1, 9) : dice.pick(16384, 50_000, 300_000);
  const count = size < 10 ? 4100 + dice.below(2500) : (1.1e6 + dice.below(9e5)) / size;
  return { ...drawBurst(dice), count: Math.ceil(count), size, fragments: 1 };
}

function drawPeer(dice, closes) {
  const bursts = dice.list(3, () => drawBurst(dice));
  if (dice.chance(14)) bursts.splice(dice.below(bursts.length + 1), 0, drawFlood(dice));
  const how = dice.pick("close", "close", "close", "close", "close", "bad", "leave");
  const leave = () => dice.pick("close", "close", "reset", "closeWrite", "unplug");
  return {
    bursts,
    compression: dice.maybe(20, () => ({
      windowBits: dice.pick(9, 11),
      takeover: dice.chance(70),
      style: dice.pick("stored", "zlib", "fixed", "final"),
      ours: { level: dice.pick(0, 1), threshold: dice.pick(0, 1024) },
    })),
    heartbeat: dice.maybe(25, () => ({ every: dice.spread(20, 4000), count: dice.spread(3, 60) })),
    acks: dice.maybe(25, () => ({ count: 40, size: dice.chance(85) ? 3 : dice.size() })),
    // How it reads: `gulp` bytes at a time, at `rate` bytes a millisecond.
    gulp: dice.pick(4096, 16384, 65536, 1 << 20),
    rate: dice.pick(Infinity, Infinity, Infinity, 300, 40, 17, 17, 4),
    nap: dice.maybe(20, () => ({
      after: dice.chance(50) ? 0 : dice.size(),
      ms: dice.chance(35) ? Infinity : dice.time(),
    })),
    waitsForWrites: dice.chance(25),
    pongs: dice.chance(85) ? "right" : dice.pick("empty", "none"),
    // What it does about our CLOSE, and whether it then leaves TCP open.
    answer: dice.maybe(90, () => ({
      afterScript: dice.chance(50),
      wait: dice.chance(75) ? 0 : dice.time(),
      code: dice.pick(undefined, undefined, 1000),
    })),
    lingers: dice.chance(15),
    ending: dice.maybe(closes, () => ({
      wait: dice.time(),
      how,
      code: dice.pick(1000, 1000, 1001, 1005, 4001),
      then: how === "leave" || dice.chance(30) ? leave() : "stay",
    })),
    vanish: dice.maybe(10, () => ({ at: dice.time(), how: leave() })),
  };
}

function drawProgram(dice, peer, { closeTimeout }) {
  const writable = dice.chance(20);
  const steps = dice.list(5, () => drawStep(dice, writable, closeTimeout));
  const endings = ["close", "close", "close", "dispose", "dispose", "cancel", "abort", "signal"];
  if (writable) endings.push(...Array(4).fill("closeWritable"), "abortWritable", "abortWritable");
  const how = dice.pick(...endings);
  return {
    writable,
    steps,
    reading: dice.maybe(88, () => drawReading(dice, peer, closeTimeout)),
    answers: dice.maybe(30, () => ({
      count: dice.spread(1, 30),
      size: dice.chance(70) ? 3 : dice.size(),
      awaited: dice.chance(50),
    })),
    // With `afterSteps`, the wait starts when the last step is through.
    ending: dice.maybe(70, () => ({
      how,
      afterSteps: how.endsWith("Writable") || dice.chance(65),
      wait: dice.chance(40) ? 0 : dice.time(),
      code: dice.pick(1000, 1005, 4000),
    })),
    /** Whether it leaves `closed`, and the sends that it does not await, without a handler. */
    heedless: dice.chance(40),
  };
}

function drawStep(dice, writable, closeTimeout) {
  const kind = dice.pick(...writable ? WRITER_STEPS : STEPS);
  const awaited = dice.chance(60), text = dice.chance(40);
  const size = dice.chance(3) ? dice.spread(300_000, MAX_MESSAGE) : dice.size();
  const pause = dice.pick(0, 0, dice.time(), dice.spread(closeTimeout / 10, closeTimeout));
  switch (kind) {
    case "send":
      return { kind, awaited, text, size, count: size > 70_000 ? 1 : dice.spread(1, 25) };
    case "blob":
      return { kind, awaited, size };
    case "fragments":
    case "parts":
      return { kind, text, size: size + 3, pause };
    case "upload": {
      const chunks = dice.spread(1, 20);
      const fault = dice.maybe(30, () => ({
        how: dice.pick("error", "error", "stall", "signal", "short"),
        chunk: dice.below(chunks),
        wait: dice.time(),
      }));
      return { kind, awaited, text, size, sized: dice.chance(50), chunks, pause, fault };
    }
    case "wait":
      return { kind, ms: dice.time() };
    default:
      return { kind, awaited };
  }
}

function drawReading(dice, { bursts }, closeTimeout) {
  const messages = bursts.reduce((sum, { count }) => sum + count, 1);
  const pause = dice.pick(dice.spread(1, 240), dice.spread(20, closeTimeout / 2), dice.time());
  return {
    start: dice.chance(75) ? 0 : dice.time(),
    // It changes to the second way after `change` messages.
    ways: [dice.pick(...WAYS), dice.pick(...WAYS)],
    change: dice.chance(25) ? 1 + dice.below(messages) : Infinity,
    pace: dice.maybe(60, () => ({ every: Math.ceil(messages / dice.spread(4, 60)), pause })),
    // What it does once, after taking `after` chunks or messages.
    event: dice.maybe(25, () => ({
      after: dice.spread(1, messages + 2),
      how: dice.pick("leave", "quit", "quit", "close", "ping", "compute"),
    })),
    // For the ways that have them: a lent buffer, an impatient signal, a skipped body.
    variant: dice.chance(40),
  };
}
