// @ts-nocheck: tests have no types
// The three kinds of run. Each plays its plan to the end, and then asks the oracles.

import {
  checkFailure,
  checkOutcome,
  checkReceived,
  checkRelayed,
  checkSent,
} from "./oracles/data.ts";
import { HANDLERS, NEVER_READ } from "./handlers.ts";
import { Link } from "./link.ts";
import { Program } from "./program/program.ts";
import {
  checkBlockedWrites,
  checkCloseIsBounded,
  checkHangUp,
  checkIdle,
  checkKeepAlive,
  checkLeaving,
  checkPings,
  checkTimeout,
  checkWait,
  idleDue,
  readsSteadily,
} from "./oracles/time.ts";
import { describe } from "./world.ts";

/** Longer than any deadline. Without keep-alive, a relay allows for megabytes at 16 KiB a second. */
function quietTime({ options, patience }) {
  return (patience === Infinity ? 400_000 : 3 * patience) + 2 * options.closeTimeout;
}

/** Returns whether the run came to an end that the other oracles can judge. */
function checkEnd(world, links) {
  for (const { name } of world.pending) world.check(false, `rule 5: ${name} never settled`);
  world.check(links.every(({ tap }) => !tap.open), "a socket remains");
  return world.faults.length === 0;
}

async function checkTimers(world, links) {
  await Promise.all(links.map(({ tap }) => tap.released));
  await world.clock.idle();
  world.check(world.clock.timers === 0, "a timer remains after the socket is released");
}

/** A random program on one connection. */
export async function playProgram(world, plan, links) {
  const check = world.check.bind(world);
  const link = new Link(world, { ...plan, name: "ws", inbound: [], outbound: [] });
  const controller = new AbortController();
  links.push(link);
  await link.open({ signal: controller.signal });
  const program = new Program(world, plan.program, link, controller), { reading } = program;
  const attached = (from, to) => reading?.attached(from, to) ?? false;
  Promise.resolve(program.heeds).then(() => link.watchClosed());
  checkTimers(world, links);
  program.run();

  await world.quiet(quietTime(link));
  if (link.tap.open) {
    checkWait(check, link, { ending: !program.open, asking: reading?.asking, attached }, world.now);
    program.close(1000);
    await world.quiet(quietTime(link));
  }
  if (!checkEnd(world, links)) return;

  const { slack } = world, { closedAt, errors, failure } = program;
  const isOurs = (error) =>
    errors.includes(error) || failure !== null && error instanceof RangeError;
  const openUntil = Math.min(closedAt, failure?.at ?? Infinity, link.endingAt);
  checkOutcome(check, link, isOurs);
  checkReceived(check, link, program, slack);
  checkSent(check, link, program, slack);
  checkFailure(check, link, program, slack);
  const steady = readsSteadily(link, program, slack) && !program.cancelled;
  if (link.timedOut) checkTimeout(check, link, { closedAt, steady, attached }, slack);
  checkCloseIsBounded(check, link, program, slack);
  checkHangUp(check, link, program, slack);
  checkPings(check, link, program, slack);
  // An abort replaces the error that would show it.
  if (program.abortedAt === Infinity) checkIdle(check, link, openUntil, slack);
  checkKeepAlive(check, link, Math.min(openUntil, idleDue(link, slack).earliest), slack);
  // In `serve`, disposal and cancel return at once.
  if (link.served) checkBlockedWrites(check, link, openUntil, slack);
  else checkLeaving(check, link, program, slack);
}

/** A handler of `serve`, and a client that stalls. Only a deadline or a room may end it. */
export async function playStall(world, plan, links) {
  const check = world.check.bind(world), { state } = plan.handler;
  const reads = !NEVER_READ.includes(state), inbound = [], outbound = reads ? inbound : [];
  const link = new Link(world, {
    ...plan,
    ...{ name: "ws", role: "server", served: true, inbound, outbound },
  });
  links.push(link);
  await link.open();
  const { ws, tap } = link, attached = () => reads;
  link.watchClosed();
  checkTimers(world, links);
  world.watch("the handler", HANDLERS[state](ws, plan.handler, world, outbound));

  await world.quiet(quietTime(link));
  const stays = tap.open;
  if (stays) {
    checkWait(check, link, { ending: false, asking: false, attached }, world.now);
    const excused = link.patience === Infinity || !reads && link.neverRead;
    check(excused, "rule 5: a client that has stalled stays, and nobody was told why");
    ws.abort();
    await world.quiet(1000);
  }
  if (!checkEnd(world, links)) return;

  const { slack } = world, openUntil = link.endingAt;
  checkOutcome(check, link, ({ kind }) => stays || state === "in a room" && kind === "limit");
  check(!(reads && link.neverRead), "a handler that reads was said never to read");
  if (link.timedOut) checkTimeout(check, link, { closedAt: Infinity, attached }, slack);
  checkIdle(check, link, openUntil, slack);
  checkBlockedWrites(check, link, Math.min(openUntil, idleDue(link, slack).earliest), slack);
}

/** Two `pipeTo` calls between a client and a server, as in examples/relay.ts. */
export async function playRelay(world, { peers, nets, options, served }, links) {
  const check = world.check.bind(world), transcripts = [[], []];
  for (const [i, role] of ["server", "client"].entries()) {
    const [name, inbound, outbound] = [["front", "back"][i], transcripts[i], transcripts[1 - i]];
    const end = { name, role, served: served && role === "server", net: nets[i], peer: peers[i] };
    links.push(new Link(world, { ...end, options, inbound, outbound }));
  }
  /** How much each end had written at the first CLOSE. */
  let due = null;
  const noteDue = () => due ??= links.map(({ peer }) => peer.written);
  for (const { peer } of links) peer.onClose = noteDue;
  await Promise.all(links.map((link) => link.open()));
  // An end whose CLOSE was answered before the pipes were laid is owed nothing.
  const early = links.map(({ tap }) => tap.wire.close !== null);
  for (const link of links) link.watchClosed();
  checkTimers(world, links);
  world.watch("the relay", relay(world, links[0].ws, links[1].ws))
    .then((outcome) => world.log(`the relay ${describe(outcome)}`));

  await world.quiet(quietTime(links[0]));
  const stuck = links.some(({ tap }) => tap.open);
  if (stuck) {
    for (const link of links.filter(({ tap }) => tap.open)) {
      // Without keep-alive, nothing limits how long a pipe waits for an end that does not read.
      const piping = link.patience === Infinity && link.tap.writingSince !== Infinity;
      const ending = links.some(({ tap }) => !tap.open) && !piping;
      checkWait(check, link, { ending, asking: false, attached: () => true }, world.now);
    }
    world.log("the program closes both");
    for (const { ws } of links) world.watch("close", ws.close());
    await world.quiet(quietTime(links[0]));
  }
  if (!checkEnd(world, links) || stuck) return;

  noteDue();
  for (const [i, link] of links.entries()) {
    const other = links[1 - i], { slack } = world;
    // The end that fails first passes its error on.
    const passedOn = (error) =>
      error === other.outcome.error && other.tap.releasedAt <= link.tap.releasedAt;
    const otherFailed = !other.outcome.ok || other.tap.brokenAt !== Infinity;
    checkOutcome(
      check,
      link,
      (error) => passedOn(error) || otherFailed && error.kind !== "timeout",
    );
    checkRelayed(check, link, other, early[1 - i] ? 0 : due[i], slack);
    const otherIdled = link.outcome.error === other.outcome.error &&
      idleDue(other, slack).earliest <= other.endingAt + slack;
    if (link.idled && !otherIdled) checkIdle(check, link, link.endingAt, slack);
    if (!link.timedOut || passedOn(link.outcome.error)) continue;
    const { endedAt, brokenAt, releasedAt } = other.tap;
    const closedAt = Math.min(other.closeReadAt, other.badReadAt, endedAt, brokenAt, releasedAt);
    checkTimeout(
      check,
      link,
      { closedAt, steady: false, attached: () => true, relay: true },
      slack,
    );
  }
}

async function relay(world, front, back) {
  await using client = front;
  await using server = back;
  const pipes = [client.readable.pipeTo(server.writable), server.readable.pipeTo(client.writable)];
  for (const [i, pipe] of pipes.entries()) {
    const name = `the pipe from ${["front", "back"][i]}`;
    world.watch(name, pipe).then((outcome) => world.log(`${name} ${describe(outcome)}`));
  }
  await Promise.all(pipes);
}
