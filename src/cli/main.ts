import { messageOf } from "../internal/error.ts";
import { VERSION } from "../internal/version.ts";
import { Args, UsageError } from "./args.ts";
import { runClient } from "./client.ts";
import { HELP } from "./help.ts";
import { runServer } from "./listen.ts";
import { say } from "./output/output.ts";
import { exitSoon, stopSignal } from "./stop.ts";

export async function main(words: string[]): Promise<void> {
  exitSoon(await run(words));
}

/** Returns the exit status. */
async function run(words: string[]): Promise<number> {
  try {
    const args = new Args(words);
    if (args.has("help") || args.has("version")) {
      console.log(args.has("help") ? HELP : `wsmeta ${VERSION}`);
      return 0;
    }
    args.check();
    await (args.has("listen") ? runServer : runClient)(args, stopSignal(args.number("max-time")));
    return 0;
  } catch (error) {
    say(`wsmeta: ${messageOf(error)}${error instanceof UsageError ? " (see --help)" : ""}`);
    return error instanceof UsageError ? 2 : 1;
  }
}
