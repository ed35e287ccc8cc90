// @ts-nocheck: tests have no types
import { start } from "./child.ts";
import { projectPath } from "./util.ts";

/** Starts the chat example, and resolves once it listens. */
export async function startChat() {
  const chat = start(Deno.execPath(), [
    "run",
    "-N",
    "-R",
    projectPath("examples/chat/server.ts"),
    "0",
  ]);
  return { ...chat, url: await chat.printed(/http:\S+\/(?=\n)/) };
}
