// @ts-nocheck: tests have no types
// What must be true of the data and the outcome after a run: rules 1, 4 and 7, and the loss that
// rule 2 forbids. Each oracle gets `check(holds, fault)`.

import { WsError } from "../../../mod.ts";
import { GRACE_MS, idleDue, readsSteadily } from "./time.ts";

const FAILURE_CODES = [1002, 1011];

/** Whatever `closed` says has a cause. */
export function checkOutcome(check, link, isOurs) {
  const { outcome: { ok, value, error }, tap, peer } = link;
  if (ok) {
    check(link.closeReadAt !== Infinity, "closed resolved, and no CLOSE was read");
    check(value.code === peer.close?.code, `closed has the code ${value.code}, not the peer's`);
  } else if (!isOurs(error)) {
    const causes = {
      closed: Math.min(tap.endedAt, tap.brokenAt) !== Infinity,
      protocol: link.badReadAt !== Infinity,
      // time.ts judges these.
      timeout: true,
    };
    check(error instanceof WsError && causes[error.kind], `closed has no cause for: ${error}`);
    if (error.kind !== "closed") return;
    check(tap.abandoned === 0, `rule 1: ${tap.abandoned} received bytes were left in the socket`);
  }
}

/** How much input the connection is sure to have seen. What follows `idleTimeout` is too late. */
function received(link, slack) {
  const { reads, lastSeen } = link.tap;
  if (!link.idled) return lastSeen.total;
  const { earliest } = idleDue(link, slack);
  return reads.findLast(({ to }) => to < earliest)?.total ?? 0;
}

/** Received data is the program's, and an end that looks clean has all of it. */
export function checkReceived(check, link, program, slack) {
  const { tap, outcome } = link, { reading } = program;
  if (!reading?.end || program.cancelled) return;
  const { end, receipt } = reading;
  if (end.ok) {
    check(link.closeReadAt !== Infinity, "rule 4: the reader ended cleanly, and no CLOSE was read");
    check(receipt.missing(() => true) === -1, "rule 4: the reader ended cleanly, short of the end");
  }
  const gaveUp = program.abortedAt !== Infinity || program.errors.length > 0 && !outcome.ok ||
    program.failure !== null || program.errors.includes(end.error);
  if (gaveUp || !readsSteadily(link, program, slack)) return;
  // A timeout while unread data stops the socket cuts the input at no particular place.
  if (link.timedOut && !tap.listening) return;
  const rule = program.closedAt < tap.releasedAt ? "rule 2" : "rule 1";
  const missing = receipt.missing((message) => message.end <= received(link, slack));
  check(missing === -1, `${rule}: message ${missing} was received, and never delivered`);
  check(end.ok === outcome.ok, `${rule}: the reader and closed disagree on the end`);
}

/** A clean end has delivered all that was sent. */
export function checkSent(check, link, program, slack) {
  const { tap, peer, outcome } = link, { wire } = tap;
  for (const { at, error, open, answer } of program.sending.refusals) {
    if (!open || program.errors.includes(error)) continue;
    // Nothing but our own close has ended this connection, and that comes after earlier sends.
    check(!(outcome.ok && peer.close.answers), `a send of ${at} ms, before the close, was refused`);
    // An answer that waits behind an upload, or for a peer that is gone, ends with that.
    const free = !program.sending.uploads.some(({ from, to }) => from <= at && to >= at) &&
      outcome.ok && tap.brokenAt === Infinity && tap.writingSince === Infinity && !wire.inFrame;
    const graced = answer && free && program.reading.startedAt === link.openedAt &&
      at < link.closeReadAt + GRACE_MS - slack;
    check(!graced, `rule 7: the answer of ${at} ms was refused within the grace`);
  }
  // A write that never moved found the socket full, which it has been since the write before.
  const last = tap.writes.at(-1), from = last.to === Infinity ? tap.writes.at(-2).to : last.from;
  const limit = link.options.closeTimeout - slack;
  if (!outcome.ok || stoppedReading(tap, [{ from, to: last.to }], limit)) return;
  const missing = wire.receipt.missing((message) => message.owed);
  check(missing === -1, `the end was clean, and message ${missing} was never written`);
  // No CLOSE fits inside a frame, which a peer's CLOSE can leave unfinished.
  check(wire.close !== null || wire.inFrame, "the end was clean, and we sent no CLOSE");
  if (!peer.readToEnd || peer.left) return;
  check(
    peer.bytesRead === wire.size,
    "the end was clean, and a reset cost the peer our last bytes",
  );
}

/** Whether the peer refused one of `writes`, or left it waiting for `limit` ms. */
function stoppedReading(tap, writes, limit) {
  if (tap.brokenAt !== Infinity) return true;
  return writes.some(({ from, to }) => Math.min(to, tap.releasedAt) - from >= limit);
}

/** A failure never looks clean, to us or to the peer. */
export function checkFailure(check, link, program, slack) {
  const { tap, peer, outcome } = link, { failure } = program, { close } = tap.wire;
  if (failure !== null) {
    const peerClosed = failure.bytesRead >= peer.close?.end;
    check(
      !outcome.ok || failure.closeLeft && peerClosed,
      "rule 4: closed resolved after a failure",
    );
    // A CLOSE that was called for earlier may be on its way, unless it waits behind the upload.
    const first = failure.at < program.closedAt && !peerClosed;
    if (close !== null && (first || failure.cause === "source" || failure.cause === "length")) {
      check(FAILURE_CODES.includes(close.code), `rule 4: a failure sent CLOSE ${close.code}`);
    }
  }
  if (program.abortedAt < tap.releasedAt) check(false, "an abort did not release the socket");
  if (close === null) return;
  const codes = [...program.codes];
  if (link.closeReadAt <= close.at) codes.push(peer.close.code);
  if (link.badReadAt <= close.at) codes.push(1002);
  if (idleDue(link, slack).earliest <= close.at) codes.push(1001);
  if (program.errors.length > 0) codes.push(1011);
  check(codes.includes(close.code), `rule 4: nothing called for our CLOSE ${close.code}`);
}

/**
 * A relay delivers all that either end sent before the first CLOSE. `due` is how many bytes the peer
 * of `from` had written by then.
 */
export function checkRelayed(check, from, to, due, slack) {
  const { wire } = to.tap, { peer } = to, links = [from, to];
  // Our answer to a CLOSE does not wait for an end that has gone quiet, so it cannot know of a cut.
  if (from.peer.unplugged) due = Math.min(due, from.tap.socket.arrived);
  const missing = wire.receipt.missing((message) => message.end <= due);
  const lacks = `${peer.name} lacks message ${missing}`;
  if (wire.close !== null && !FAILURE_CODES.includes(wire.close.code) && !to.idled) {
    const closed = links.some((link) => link.closeReadAt <= wire.close.at);
    check(closed, `rule 4: ${peer.name} got CLOSE ${wire.close.code}, and neither end had closed`);
    check(missing === -1, `rule 4: ${lacks}, and got CLOSE ${wire.close.code}`);
  }
  const sound = ({ timedOut, idled, peer, tap, options, patience }) =>
    !timedOut && !idled && !peer.left && peer.badAt === Infinity &&
    !stoppedReading(tap, tap.writes, (options.keepAlive ? patience : options.closeTimeout) - slack);
  if (!sound(to)) return;
  // An end that has vanished or failed is still owed the delivery of what it got through to us.
  if (!from.timedOut) {
    const lost = wire.receipt.missing(({ end }) => end <= Math.min(due, received(from, slack)));
    check(lost === -1, `rule 1: ${peer.name} lacks message ${lost}, which the relay had read`);
  }
  if (!sound(from)) return;
  check(missing === -1, `rule 4: ${lacks}, though both ends were sound`);
  check(to.outcome.ok, `rule 4: ${to.tap.name} failed, though both ends were sound`);
  if (!peer.readToEnd) return;
  check(peer.bytesRead === wire.size, `rule 4: a reset cost ${peer.name} the relay's last bytes`);
}
