// @ts-nocheck: tests have no types
// Members follow a room's news, while waves of bad clients stall each kind of handler in each way.

import { assert, assertEquals, assertLess, assertMatch } from "@std/assert";
import { concat } from "@std/bytes";
import { RUNTIMES } from "../runtimes/harness.ts";
import { frame, Op } from "../support/frames.ts";
import { startWorker } from "../support/line_worker.ts";
import { CLIENT_BOUND, mebibytes, MIB } from "../support/memory.ts";
import { Peer, upgradeRequest } from "../support/peer.ts";
import { BUN } from "../support/runtimes.ts";
import { output, projectPath, sleep, tempDir } from "../support/util.ts";
import { now } from "./news.ts";
import { startClients } from "./processes.ts";

const MEMBERS = 200, WAVES = 4, BURST = 5, MAX_WAVE_MS = 60_000;
/** Time runs ten times as fast as with the default keep-alive. */
const MINUTE = 6000;
const DEADLINES = { keepAlive: MINUTE / 2, idleTimeout: 0.75 * MINUTE, openTimeout: MINUTE / 2 };
/** For a failure's CLOSE, and for timers that the floods make late. */
const SLACK_MS = 2500;

const masked = (opcode, data, options) => frame(opcode, data, { masked: true, ...options });
const DECLARED = masked(Op.BINARY, "x", { length: MIB });

async function readAll({ conn }) {
  for (const buffer = new Uint8Array(65536); await conn.read(buffer) !== null;);
}

/** Ends when a write fails. */
async function repeat(peer, ms, bytes) {
  while (true) await sleep(ms), await peer.write(bytes);
}

/** Sends 16 MiB of one frame, and never reads. */
function flood(unit) {
  const block = concat(Array(Math.ceil(MIB / unit.length)).fill(unit));
  const act = async (peer) => {
    for (let count = 0; count < 16; count++) await peer.writeAll(block);
  };
  return { act, floods: true };
}

const stopsAfter = (bytes) => (peer) => Promise.all([peer.write(bytes), readAll(peer)]);
const pongs = (peer) => repeat(peer, MINUTE / 3, masked(Op.PONG));

/** `ends` is the option that drops the client; `keepAlive` by default. */
const WAYS = {
  "half a request": { ends: "openTimeout" },
  "silent": { act: readAll },
  "inside a header": { act: stopsAfter(DECLARED.subarray(0, 3)) },
  "inside a frame": { act: stopsAfter(DECLARED) },
  "long texts": flood(masked(Op.TEXT, "€".padEnd(MIB - 2, "a"))),
  "empty frames": flood(masked(Op.TEXT)),
  "PINGs": flood(masked(Op.PING, "x".repeat(125))),
  "only PONGs": { act: (peer) => Promise.all([readAll(peer), pongs(peer)]), ends: "idleTimeout" },
  "only PONGs, and not reading": { act: pongs, ends: "idleTimeout" },
  "a byte a minute": {
    act: (peer) => Promise.all([stopsAfter(DECLARED)(peer), repeat(peer, 0.98 * MINUTE, "x")]),
    ends: "idleTimeout",
  },
};
const HANDLERS = ["reading", "sending", "piping", "room", "idle"];

async function startBadClient(ports, handler, [way, { act, floods, ends = "keepAlive" }]) {
  const server = ends === "idleTimeout" ? "strict" : "plain";
  const peer = new Peer(await Deno.connect({ hostname: "127.0.0.1", port: ports[server] }), true);
  const key = `${server} ${peer.conn.localAddr.port}`;
  const request = upgradeRequest().replace(/\/\S+/, `/${handler}`);
  await peer.write(act ? request : request.slice(0, 50));
  if (act) assertMatch(await peer.head(), /^HTTP\/1.1 101/);
  return { name: `${way}, ${handler}`, key, peer, act, floods, ends, openedAt: now() };
}

/** Returns by how many ms the client outstayed its deadline. */
function checkDropped({ name, key, floods, ends, openedAt }, reports) {
  const own = reports.filter((report) => report.key === key);
  assertEquals(own.length, 1, `onClientError must name "${name}" once`);
  const [{ kind, message, at, heardAt, sentAt }] = own;
  const expected = {
    openTimeout: /timed out after/,
    idleTimeout: /idleTimeout/,
    keepAlive: floods ? /silent|sends were blocked|Dropped from a room/ : /silent/,
  };
  assertMatch(message, expected[ends], `${name}: ${kind}: ${message}`);
  // A flood takes part for as long as we read it, or the kernel takes our answers.
  const since = floods ? Math.max(heardAt, sentAt) : openedAt;
  const late = at - since - (ends === "keepAlive" ? MINUTE : DEADLINES[ends]);
  assertLess(late, SLACK_MS, `"${name}" stayed ${late} ms past its deadline`);
  return late;
}

/** Lets one wave come and go, while the news goes on. Returns its figures. */
async function wave(server, ports, members) {
  const clients = await Promise.all(
    HANDLERS.flatMap((handler) =>
      Object.entries(WAYS).map((way) => startBadClient(ports, handler, way))
    ),
  );
  const acts = clients.map(({ act, peer }) => act?.(peer).catch(() => {}));
  const start = now();
  let peak = 0;
  for (let gone = 0, round = 1; gone < clients.length && now() - start < MAX_WAVE_MS; round++) {
    [gone] = await Promise.all([server.ask(["send", BURST]), members("follow", BURST), sleep(100)]);
    if (round % 10 === 0) peak = Math.max(peak, (await server.ask(["memory"])).live);
  }
  for (const { peer } of clients) peer.close();
  await Promise.all(acts);

  const { reports, open, size, errors, sent } = await server.ask(["state"]);
  const late = Math.max(...clients.map((client) => checkDropped(client, reports)));
  assertEquals([reports.length, open, size], [clients.length, MEMBERS, MEMBERS]);
  // The two floods of messages stop the socket of the handler that only sends.
  assertEquals(errors.map((error) => /has never read/.test(error)), [true, true], `${errors}`);
  const floods = clients.filter(({ floods }) => floods).length;
  return { ...await server.ask(["memory"]), bad: clients.length, floods, peak, late, sent };
}

async function stallsIn(runtime, command) {
  await using stack = new AsyncDisposableStack();
  const server = stack.use(startWorker([...command, JSON.stringify(DEADLINES)]));
  const ports = await server.answer();
  const members = await startClients(stack, 1, `ws://127.0.0.1:${ports.plain}/member`, MEMBERS);
  await members("open");
  const before = await server.ask(["memory"]), waves = [];
  while (waves.length < WAVES) waves.push(await wave(server, ports, members));
  await members("close");
  assertEquals((await server.ask(["state"])).reports, []);

  const all = (key) => waves.map((wave) => wave[key]), { bad, floods, sent } = waves.at(-1);
  const peak = Math.max(...all("peak")) - before.live;
  console.log(
    `${runtime}: ${MEMBERS} members got ${sent} messages. ${WAVES} waves of ${bad} bad clients ` +
      `were gone at most ${Math.round(Math.max(...all("late")))} ms past their deadlines, and ` +
      `held at most ${mebibytes(peak)}. Before and after each wave: ` +
      ["live", "resident"].map((key) =>
        `${[before[key], ...all(key)].map(mebibytes).join(", ")} ${key}`
      ).join("; "),
  );
  assert(peak > floods * MIB / 2, "the measure of memory does not see what the floods hold");
  // The sum for the floods alone must cover all.
  assertLess(peak, floods * CLIENT_BOUND);
  assertLess(waves.at(-1).live, waves[1].live + 2 * MIB, "live memory grew from wave to wave");
}

export async function stalls() {
  await using directory = await tempDir();
  const file = `${directory.path}/server.mjs`, entry = projectPath("tests/soak/stalls_server.js");
  await output(BUN, ["build", entry, "--target=node", `--outfile=${file}`]);
  for (const [runtime, command] of Object.entries(RUNTIMES)) {
    await stallsIn(runtime, [...command, file]);
  }
}
