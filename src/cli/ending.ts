// Which ends of a connection are failures, and what is said about them. No I/O.

import type { CloseInfo } from "../frame/close.ts";
import { messageOf, WsError } from "../internal/error.ts";
import { conceal } from "./output/secrets.ts";

export interface Ending {
  /** The peer's CLOSE or the failure; undefined where we did not wait for either. */
  end: CloseInfo | Error | undefined;
  /** Why we gave up at once: Ctrl-C, --max-time, or a reader that left the pipe. */
  stopped: Error | "pipe" | null;
  /** Why we closed in our own time, after all input: --wait, Ctrl-D or /close. */
  finished: string | null;
  /** The code of that CLOSE. The peer's echo of it is a clean end, whatever it is. */
  ownCode: number | undefined;
  /** Whole messages that came, and how many --count asks for. */
  messages: number;
  count: number | undefined;
  /** Whether the peer's CLOSE is shown anyway. */
  verbose: boolean;
  /** --fail */
  strict: boolean;
  /** Whether the last message is only partly there. */
  cut: boolean;
  /** The name of -o's file. */
  file: string | undefined;
  upload: "none" | "running" | "sent";
}

/** Throws for a failure. Else returns the notices for stderr. */
export function judge(ending: Ending): string[] {
  const { end, stopped, finished, messages, count, cut, file } = ending;
  const incomplete = cut && file !== undefined ? `, so ${file} is incomplete` : "";
  const notices: string[] = [];
  let why: string;

  if (stopped === "pipe") {
    if (!ending.strict) return [];
    why = "the output was closed";
  } else if (stopped !== null) {
    why = stopped.message;
    if (incomplete !== "") throw new Error(`Stopped inside a message (${why})${incomplete}`);
    if (ending.upload === "running") notices.push(`Stopped during the upload (${why})`);
  } else if (messages > 0 && messages === count) {
    // Whoever has all the messages they asked for does not mind how the rest went.
    return [];
  } else if (cut && finished !== null) {
    throw new Error(`Closed inside a message (${finished})${incomplete}`);
  } else if (end instanceof Error) {
    // Many servers hang up on a CLOSE. After an upload, only their answer shows that all arrived.
    const unanswered = end instanceof WsError && (end.kind === "closed" || end.kind === "timeout");
    if (finished === null || !unanswered || ending.upload !== "none") {
      throw new Error(messageOf(end) + incomplete);
    }
    why = finished;
    notices.push("The peer did not answer our CLOSE");
  } else {
    const code = end!.code === ending.ownCode ? 1000 : end!.code, how = describeClose(end!);
    if (code > 1001 && code < 3000 && code !== 1005) {
      throw new Error(`The peer closed with ${how}${incomplete}`);
    }
    if (cut) throw new Error(`The peer closed inside a message, with ${how}${incomplete}`);
    if (ending.upload === "running") {
      throw new Error(`The peer closed during the upload, with ${how}`);
    }
    why = finished ?? `the peer closed with ${how}`;
    if (code >= 3000 && messages >= (count ?? 0)) {
      if (ending.strict) throw new Error(`The peer closed with ${how}`);
      if (!ending.verbose) notices.push(`The peer closed with ${how}`);
    }
  }

  if (count !== undefined && messages < count) {
    const shortfall = `Received ${messages} of ${count} message${count > 1 ? "s" : ""}: ${why}`;
    if (ending.strict) throw new Error(shortfall);
    notices.push(shortfall);
  }
  return notices;
}

export function describeClose({ code, reason }: CloseInfo): string {
  return reason === "" ? `code ${code}` : `code ${code}: ${conceal(reason)}`;
}
