// The errors that a connection ends with.

import { messageOf, WsError } from "../../internal/error.ts";

export function lost(cause: unknown, position: string | null, afterFirstPing: boolean): WsError {
  // A platform's socket knows what went wrong better than we do.
  if (cause instanceof WsError) return cause;
  const how = cause === undefined ? "the peer ended it without a CLOSE" : messageOf(cause);
  const hint = ". That followed our first keep-alive PING; for a peer that hangs up at a PING, " +
    "set keepAlive: false";
  const message = `The connection was lost${position === null ? "" : ` ${position}`}: ${how}` +
    (afterFirstPing ? hint : "");
  return new WsError("closed", message, { closeCode: 1006, cause });
}

/** `code` is the peer's, if it has closed. */
export function cannotSend(code: number | undefined): WsError {
  return new WsError(
    "closed",
    code === undefined
      ? "Cannot send: the connection is closing or closed"
      : `Cannot send: the connection is closed, with code ${code}`,
  );
}

export function closeTimedOut(
  closeTimeout: number,
  limit: number,
  sent: boolean,
  underWay: boolean,
): WsError {
  const cause = sent ? "the peer did not answer our CLOSE" : "our CLOSE could not be sent";
  // A relay waits as long as keep-alive would.
  const option = limit > closeTimeout ? "keepAlive.timeout" : "closeTimeout";
  return new WsError(
    "timeout",
    `Closing timed out after ${Math.round(limit)} ms: ${cause}${slowReader(underWay, option)}`,
  );
}

/** `interval` is the silence that came before the PING. A steady PING waits for none. */
export function silent(interval: number, timeout: number, underWay: boolean): WsError {
  const time = interval === 0 ? `${timeout} ms` : `${interval} ms, and for ${timeout} ms`;
  return new WsError(
    "timeout",
    `The connection timed out: the peer was silent for ${time} after a keep-alive ping` +
      slowReader(underWay, "keepAlive.timeout"),
  );
}

export function idle(idleTimeout: number): WsError {
  return new WsError(
    "timeout",
    `The connection timed out: the peer sent no data for ${idleTimeout} ms, which is idleTimeout`,
    { closeCode: 1001 },
  );
}

export function blocked(time: number, reading: boolean): WsError {
  const why = reading
    ? "since the peer did not read them. That is keepAlive's interval plus timeout"
    : "and nobody was reading what the peer sent. The peer may be waiting for that: read while " +
      "you send";
  return new WsError(
    "timeout",
    `The connection timed out: for ${time} ms our sends were blocked, ${why}`,
  );
}

function slowReader(underWay: boolean, option: string): string {
  if (!underWay) return "";
  return ". It may still be reading what we sent, since the kernel's buffers hide a slow " +
    `reader's progress; raise ${option} for such a peer`;
}
