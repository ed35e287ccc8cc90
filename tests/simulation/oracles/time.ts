// @ts-nocheck: tests have no types
// What must be true of the times in a run: rules 2, 3, 5 and 6, and the end of rule 7. Each oracle
// gets `check(holds, fault)`, and judges by what the socket and the program saw.

import { Op } from "../../support/frames.ts";
import { BYTES_PER_MS } from "../tap.ts";

export const GRACE_MS = 250;
const FAILURE_CLOSE_MS = 1000;
const HANG_UP_MS = 200;
const MAX_HEADER = 14;

/** Whether the reader kept taking chunks, from the program's close to the release. */
export function readsSteadily({ tap, options }, { reading, closedAt }, slack) {
  if (closedAt >= tap.releasedAt) return true;
  if (reading === null || reading.startedAt > closedAt) return false;
  if (reading.stoppedAt < tap.releasedAt) return false;
  return reading.pauses.every(({ from, to, polling }) => {
    const patience = Math.min(options.closeTimeout / 2, polling ? GRACE_MS : Infinity);
    return Math.min(to, tap.releasedAt) - Math.max(from, closedAt) < patience - slack;
  });
}

/** When a peer that reads 16 KiB a second has all that was written by `time`, counted by `unit`. */
function drainedAt(tap, time, unit) {
  const writes = tap.writes.filter(({ to }) => to <= time);
  return writes.reduce((at, write) => Math.max(at, write.to) + write[unit] / BYTES_PER_MS, 0);
}

const lastProgress = (tap) => tap.writes.findLast(({ data }) => data).to;

/**
 * A timeout needs a peer that made no progress for a whole deadline. `closedAt` is the earliest that
 * we may have begun to close, `steady` is `readsSteadily`, and `attached(from, to)` says whether a
 * reader was.
 */
export function checkTimeout(check, link, { closedAt, steady, attached, relay }, slack) {
  const { tap, peer, options, patience } = link, end = tap.releasedAt;
  const pendingFor = (since) => end - since + slack;

  const probe = tap.wire.events.find(({ opcode, at }) =>
    opcode === Op.PING && at >= tap.readingSince
  );
  // A client that is inside a message could not have answered a PING anyway.
  const excused = link.clientStopped ? tap.readingSince : Infinity;
  const probedAt = Math.min(probe?.at ?? Infinity, tap.writingSince, excused);
  // A steady PING does not wait for an interval of silence.
  const quiet = options.keepAlive.steady ? options.keepAlive.timeout : patience;
  const silent = pendingFor(tap.readingSince) >= quiet &&
    pendingFor(probedAt) >= options.keepAlive.timeout;

  const unread = !attached(end - patience + slack, end);
  const deadlock = !tap.listening && pendingFor(tap.lastSeen.to) >= patience &&
    pendingFor(lastProgress(tap)) >= patience && tap.writingSince !== Infinity &&
    (link.served || unread);
  if (deadlock && unread && closedAt > end) {
    check(/nobody/.test(link.outcome.error.message), "rule 5: the error does not say nobody reads");
  }
  if (silent || deadlock) return;
  if (closedAt > end) {
    return check(false, "rule 2: keep-alive blamed a peer that had no fair chance");
  }

  // While we did not listen, it was not the peer that took the time.
  const waited = (since) => (steady ? tap.listenedSince(since) : end - since) + slack;
  const start = Math.max(closedAt, lastProgress(tap));
  if (waited(start) < options.closeTimeout) {
    return check(false, `rule 2: the close timed out when the peer had had ${waited(start)} ms`);
  }
  const behind = (time) => time < peer.sawCloseAt && time < drainedAt(tap, time, "payload") - slack;
  const seen = tap.reads.slice(0, tap.reads.indexOf(tap.lastSeen) + 1);
  const heard = seen.findLast(({ to }) => to > start && behind(to))?.to ?? start;
  check(
    waited(heard) >= options.closeTimeout,
    `rule 3: the close timed out, though the peer spoke at ${heard} ms with our data under way`,
  );
  if (relay && behind(end)) {
    check(end - heard + slack >= patience, "rule 4: a relay gave up on an end that may be reading");
  }
}

/** A client of `serve` cannot leave a write waiting, and send nothing, for longer than `patience`. */
export function checkBlockedWrites(check, { tap, patience }, openUntil, slack) {
  for (const { from, to } of tap.writes) {
    const end = Math.min(to, openUntil);
    if (end - from <= patience) continue;
    const reads = tap.reads.flatMap(({ from, to }) => [from, to]);
    const marks = [from, ...reads.filter((at) => at > from && at < end), end];
    const gap = marks.reduce((most, at, i) => Math.max(most, at - (marks[i - 1] ?? at)), 0);
    check(gap <= patience + slack, `rule 5: a client left the write of ${from} ms for ${gap} ms`);
  }
}

/** Whatever the peer sends, it cannot put off our close for longer than our data can take. */
export function checkCloseIsBounded(check, link, program, slack) {
  const { tap, options } = link;
  if (program.closedAt === Infinity) return;
  const failedAt = program.failure?.at ?? 0;
  const start = Math.max(program.closedAt, failedAt, drainedAt(tap, Infinity, "size"));
  const limit = options.closeTimeout + GRACE_MS + HANG_UP_MS +
    (link.badReadAt === Infinity ? 0 : FAILURE_CLOSE_MS);
  const waited = tap.listenedSince(start, true);
  check(waited <= limit + slack, `rule 3: closing waited ${waited} ms with nothing under way`);
}

/** After the close handshake, a client waits briefly for the server to end TCP. */
export function checkHangUp(check, link, program, slack) {
  const { tap, outcome, role } = link, { close } = tap.wire;
  if (role !== "client" || !outcome.ok || close === null) return;
  if (Math.min(tap.endedAt, tap.brokenAt, program.abortedAt) <= tap.releasedAt) return;
  const waited = tap.releasedAt - Math.max(close.at, link.closeReadAt);
  check(waited >= HANG_UP_MS - slack, `rule 7: the client hung up after ${waited} ms`);
}

export function checkPings(check, link, program, slack) {
  const timeout = link.options.keepAlive.timeout ?? 30_000;
  for (const { from, to, ok, error } of program.sending.pings) {
    check(to - from <= timeout + slack, `rule 5: the ping of ${from} ms outlasted its timeout`);
    if (ok) check(link.peer.plan.pongs === "right", "a ping resolved without its PONG");
    else if (/ping timed out/.test(error?.message)) {
      check(to - from >= timeout - slack, `rule 5: the ping of ${from} ms timed out early`);
    }
  }
}

/**
 * While the connection is open and free to write, a PING goes out each interval: of silence, or
 * with `steady` of any kind. `openUntil` is when it began to end.
 */
export function checkKeepAlive(check, link, openUntil, slack) {
  const { tap, options: { keepAlive } } = link, { events, frames } = tap.wire;
  if (!keepAlive) return;
  const pings = events.filter(({ opcode }) => opcode === Op.PING).map(({ at }) => at);
  const listening = tap.reads.filter(({ early }) => !early);
  const spans = keepAlive.steady ? [{ from: link.openedAt, to: Infinity }] : listening;
  // A write that waits or is large shows life, and no PING fits inside a frame.
  const excuses = [...tap.writes, ...frames].filter(({ from, to, bulk }) => to > from || bulk);
  for (const { from, to } of spans) {
    const end = Math.min(to, openUntil), limit = keepAlive.interval + slack;
    if (end - from <= limit) continue;
    const marks = [...pings.map((at) => ({ from: at, to: at })), ...excuses, {
      from: end,
      to: end,
    }];
    let since = from;
    for (const mark of marks.sort((a, b) => a.from - b.from)) {
      const gap = Math.min(mark.from, end) - since;
      if (gap > limit) return check(false, `rule 5: no PING for ${gap} ms from ${since} ms`);
      since = Math.max(since, mark.to);
    }
  }
}

/**
 * When `idleTimeout` is due: the connection has listened for that long, and read no byte of a data
 * frame. That is between the `earliest` and the `latest`, which differ by the reads that may be early.
 */
export function idleDue({ tap, peer, options, openedAt }, slack) {
  const due = (limit, sure) => {
    let waited = 0, before = 0, frame = 0;
    for (const { from, to, total, early } of tap.reads) {
      const start = Math.max(from, openedAt), time = Math.min(to, tap.releasedAt) - start;
      if (time >= 0 && !(sure && early) && (waited += time) >= limit) {
        return start + time - (waited - limit);
      }
      while (peer.dataFrames[frame]?.end <= before) frame++;
      // A header alone may or may not count.
      const next = peer.dataFrames[frame];
      if (total > (sure ? next?.start : Math.min(next?.start + MAX_HEADER, next?.end - 1))) {
        waited = 0;
      }
      before = total;
    }
    return Infinity;
  };
  const { idleTimeout = Infinity } = options;
  return { earliest: due(idleTimeout - slack, false), latest: due(idleTimeout + slack, true) };
}

/** `idleTimeout` ends the connection of an idle peer, and no other. */
export function checkIdle(check, link, openUntil, slack) {
  const { earliest, latest } = idleDue(link, slack), { close } = link.tap.wire;
  if (!link.idled) return check(latest >= openUntil, `rule 5: idleTimeout was due at ${latest} ms`);
  check(earliest <= openUntil + slack, "rule 2: idleTimeout blamed a peer that had no fair chance");
  check(!(close?.at < earliest), "rule 2: the CLOSE of idleTimeout came early");
  check(close === null || close.code === 1001, `rule 4: idleTimeout sent CLOSE ${close?.code}`);
}

/** Disposal and cancel wait for the end, but not for long behind an upload's source. */
export function checkLeaving(check, link, program, slack) {
  const { closeTimeout } = link.options, { uploads } = program.sending;
  for (const [index, { how, from, to }] of program.leavings.entries()) {
    const kept = uploads.flatMap((upload) =>
      upload.waits.map((wait) => Math.min(wait.to, upload.to, to) - Math.max(wait.from, from))
    ).reduce((sum, time) => sum + Math.max(time, 0), 0);
    check(kept <= closeTimeout + slack, `rule 6: a source kept ${how} waiting for ${kept} ms`);
    // A stream passes only its first cancel on, and none once it has ended.
    if (to >= link.tap.releasedAt || how === "cancel" && index > 0) continue;
    const letGo = to - program.leavings[0].from >= closeTimeout - slack &&
      uploads.some((upload) => upload.from <= to && upload.to >= to);
    check(letGo, `rule 6: ${how} returned before the end, with no upload in its way`);
  }
}

/**
 * Nothing has moved for longer than any deadline, and the connection is still open. That is right
 * only where nothing has ended it, and keep-alive cannot or need not.
 */
export function checkWait(check, link, { ending, asking, attached }, now) {
  const { tap, peer, options, patience } = link, { wire } = tap;
  const never = (holds, state) => check(!holds, `rule 5: ${tap.name} stays open, though ${state}`);
  const reading = tap.readingSince !== Infinity, writing = tap.writingSince !== Infinity;
  never(ending, "the program has ended it");
  never(tap.brokenAt !== Infinity, "a write failed");
  never(tap.endedAt <= tap.lastSeen.to, "the input has ended");
  never(asking && !reading, "it does not read for a reader that waits");
  never(
    tap.listening && Math.min(link.closeReadAt, link.badReadAt) !== Infinity,
    "the peer has ended it",
  );
  // Keep-alive can send nothing inside a frame that waits for the program.
  const mayBeEcho = link.clientStopped && tap.listening;
  if (patience === Infinity || wire.inFrame && !writing && !mayBeEcho) return;
  never(
    (tap.listening || asking) && now - tap.readingSince > 2 * patience,
    "the peer is silent",
  );
  if (reading) return;
  never(writing && !attached(now - 2 * patience, now), "sends are blocked and nobody reads");
  never(writing && link.served, "a client of serve does not read");
  never(peer.hungUp && !peer.unplugged, "the peer has left");
  const pong = wire.events.findLast(({ opcode }) => opcode === Op.PONG);
  never(!writing && !(now - pong?.at <= options.keepAlive.interval + 100), "it sends no PONGs");
}
