// @ts-nocheck: tests have no types
// Runs the real command.

import { assertEquals, assertMatch } from "@std/assert";
import { concat } from "@std/bytes";
import { start } from "../support/child.ts";
import { closePayload, frame, hex, Op } from "../support/frames.ts";
import { scriptedServer, switching } from "../support/peer.ts";
import { projectPath, run } from "../support/util.ts";

export const command = (
  args,
  permissions = "-N",
) => ["run", permissions, projectPath("cli.ts"), ...args];
export const cli = (args, permissions) => run(Deno.execPath(), command(args, permissions));
export const startCli = (args, permissions) => start(Deno.execPath(), command(args, permissions));
export const cert = (name) => projectPath(`tests/support/certs/${name}`);
export const clean = (stdout) => ({ code: 0, stdout, stderr: "" });

/** Sends `frames`, and gives what the client sent once it has closed. */
export const sending = (...frames) =>
  scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()), ...frames);
    const lines = [];
    while (!lines.at(-1)?.startsWith("CLOSE")) lines.push(await peer.brief());
    await peer.send(Op.CLOSE, closePayload(1000)).catch(() => {});
    return lines;
  });

export function assertFailure({ code, stderr }, status, message) {
  assertEquals(code, status, stderr);
  assertMatch(stderr, /^wsmeta: .*\n$/);
  assertMatch(stderr, message);
}

export const MIXED = concat([
  hex("01 02 1b c2  89 01 70  80 01 9b  82 02 00 ff"),
  frame(Op.CLOSE, closePayload(1000, "bye")),
]);
