// How a connection ends (RFC 6455, section 7), as one table.

import type { Failure } from "../../internal/promises.ts";

/** `done`: we decode no more, after the peer's CLOSE or a failure. `ended`: the socket has no more. */
export type Input = "open" | "done" | "ended";

/**
 * - `closeDue`: a CLOSE is called for, and the program has a moment to send what must precede it.
 * - `closing`: our CLOSE is queued.
 * - `cut`: the peer has closed while a frame of ours is unfinished. What is queued leaves, with no CLOSE.
 * - `closed`: our CLOSE has left.
 * - `broken`: a write failed.
 * - `over`: the socket is released, and `closed` has settled.
 */
export type Output = "open" | "closeDue" | "closing" | "cut" | "closed" | "broken" | "over";

export type Event =
  | { name: "close" | "peerClosed"; payload: Uint8Array }
  /** `violated`: the input is bad. */
  | { name: "fail" | "violated"; error: unknown; code?: number }
  | { name: "abort" | "timedOut"; error: unknown }
  | { name: "inputEnded" | "writeFailed"; cause: unknown }
  /** The connection that `readable` was piped to has ended, with this `failure` or none. */
  | { name: "targetEnded"; failure: Failure | null }
  /** `caughtUp`: the reader has taken all the input that there will be. */
  | { name: "caughtUp" | "closeWritten" };

export type Action =
  /** Queue our CLOSE, or correct the one that has not left. */
  | "sendClose"
  /** End `sendStream`, and the calls that wait behind it. */
  | "stopUploads"
  /** Reject all that waits to be written. */
  | "dropSends"
  /** Read all the input that is left, whether or not the program does. */
  | "readToEnd"
  | "endOutput"
  /** Release the socket, and settle every promise. */
  | "release"
  // These come straight from the deadlines, and change no phase.
  | "ping"
  | "pong"
  | "discard"
  | "stopWaiting";

/** `midUpload`: `sendStream` is inside a frame. `midFrame`: any sender is. */
export type Condition = "failed" | "client" | "relaying" | "midUpload" | "midFrame";

export type Transition = readonly [
  event: Event["name"],
  input: Input | "any",
  output: Output | "any",
  when: Condition | "",
  nextInput: Input | "",
  nextOutput: Output | "",
  ...actions: Action[],
];

/** These events also fit the rows of another. */
export const ALSO_FITS: Record<string, Event["name"]> = { violated: "fail", caughtUp: "close" };

/** The first row that fits applies. An event with no row changes nothing, and nor does any once it is over. */
// deno-fmt-ignore
export const TRANSITIONS: readonly Transition[] = [
  // event         input    output      when         next input, output    actions
  ["close",        "open",  "open",     "",          "",      "closing",  "sendClose"],
  ["close",        "open",  "closeDue", "",          "",      "closing",  "sendClose"],
  ["targetEnded",  "open",  "open",     "",          "",      "closeDue"],
  ["targetEnded",  "any",   "closeDue", "",          "",      ""],

  // No data may follow our CLOSE, so a program that answers each message gets a grace first.
  ["peerClosed",   "open",  "open",     "",          "done",  "closeDue"],
  ["peerClosed",   "open",  "closeDue", "",          "done",  ""],
  ["violated",     "open",  "open",     "",          "done",  "closeDue"],
  // In a relay, the reader's end only starts the other end's close. We answer when that is through.
  ["caughtUp",     "any",   "closeDue", "relaying",  "",      ""],
  ["close",        "any",   "closeDue", "midUpload", "",      "cut",      "stopUploads", "sendClose"],
  ["close",        "any",   "closeDue", "",          "",      "closing",  "stopUploads", "sendClose"],

  ["peerClosed",   "open",  "closing",  "midUpload", "done",  "cut",      "stopUploads", "sendClose"],
  ["peerClosed",   "open",  "closing",  "",          "done",  "",         "stopUploads"],
  // A client leaves it to the server to end TCP (section 7.1.1).
  ["peerClosed",   "open",  "closed",   "client",    "done",  ""],
  ["peerClosed",   "open",  "any",      "",          "done",  "over",     "release"],

  ["fail",         "any",   "broken",   "",          "done",  "over",     "release"],
  ["fail",         "open",  "closed",   "",          "done",  "",         "endOutput"],
  ["fail",         "any",   "closed",   "",          "",      ""],
  ["fail",         "open",  "any",      "",          "done",  "closing",  "stopUploads", "sendClose"],
  ["fail",         "any",   "any",      "",          "",      "closing",  "stopUploads", "sendClose"],

  ["closeWritten", "open",  "closing",  "",          "",      "closed"],
  // Closing a socket with unread input resets it, which could cost the peer our last words.
  ["closeWritten", "done",  "closing",  "failed",    "",      "closed",   "endOutput"],
  ["closeWritten", "done",  "closing",  "client",    "",      "closed"],
  ["closeWritten", "any",   "closing",  "",          "",      "over",     "release"],
  ["closeWritten", "any",   "cut",      "",          "",      "over",     "release"],

  // The input may still hold data and a CLOSE, so it decides how the connection ends.
  ["writeFailed",  "open",  "any",      "",          "",      "broken",   "dropSends", "readToEnd"],
  ["writeFailed",  "any",   "any",      "",          "",      "over",     "release"],

  // A peer that has ended its direction may still read ours, but will not wait for a frame's end.
  ["inputEnded",   "done",  "closing",  "midFrame",  "ended", "cut",      "sendClose"],
  ["inputEnded",   "done",  "closed",   "",          "ended", "over",     "release"],
  ["inputEnded",   "done",  "any",      "",          "ended", ""],
  ["inputEnded",   "any",   "any",      "",          "ended", "over",     "release"],

  ["timedOut",     "any",   "any",      "",          "",      "over",     "release"],
  ["abort",        "any",   "any",      "",          "",      "over",     "release"],
];
