// The lines of --slash, as in wscat. No I/O.

import { encodeClose } from "../../frame/close.ts";
import { MAX_CONTROL_SIZE } from "../../frame/header.ts";
import { borrowBytes } from "../../frame/text.ts";

/** What a line of input asks for. */
export type Command =
  | { verb: "send" | "ping" | "pong"; text: string }
  | { verb: "close"; code: number; reason: string };

/** Throws for a command that cannot be obeyed. The error does not repeat the line. */
export function parseSlash(line: string): Command {
  if (!line.startsWith("/")) return { verb: "send", text: line };
  if (line.startsWith("//")) return { verb: "send", text: line.slice(1) };
  const [verb, text] = firstWord(line.slice(1));
  if (verb === "close") return parseClose(text);
  if (verb !== "ping" && verb !== "pong") {
    throw new Error(
      "Unknown command; there are /ping TEXT, /pong TEXT and /close CODE REASON, " +
        "and // starts a message with /",
    );
  }
  const { length } = borrowBytes(text);
  if (length > MAX_CONTROL_SIZE) {
    throw new Error(
      `Cannot ${verb}: the text takes ${length} bytes, and is limited to ${MAX_CONTROL_SIZE}`,
    );
  }
  return { verb, text };
}

function parseClose(text: string): Command {
  const [word, reason] = firstWord(text);
  // wscat's help writes a comma after the code.
  if (!/^(\d+,?)?$/.test(word)) {
    throw new Error("Cannot close: a code must come first, as in /close 1000 done");
  }
  const code = word === "" ? 1000 : parseInt(word);
  encodeClose(code, reason);
  return { verb: "close", code, reason };
}

function firstWord(text: string): [word: string, rest: string] {
  const [, word, rest] = /^(\S*)\s*(.*)$/s.exec(text)!;
  return [word, rest];
}
