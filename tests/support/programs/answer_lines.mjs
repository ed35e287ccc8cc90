import process from "node:process";
import { createInterface } from "node:readline";

/** The other side of `startWorker`: says `greeting`, answers each line, and exits after the last. */
export async function answerLines(greeting, answer) {
  console.log(JSON.stringify(greeting));
  for await (const line of createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await answer(JSON.parse(line))));
  }
  process.exit(0);
}
