// @ts-nocheck: tests have no types
// The other side of programs/meta_sink.js.

import { assertEquals } from "@std/assert";
import { WsFlag } from "../../mod.ts";
import { pattern, utf8 } from "./frames.ts";

const MESSAGES = ["first", "", "\ufeffhéllo 😀".repeat(9000), new Uint8Array(0), pattern(700_001)];

/** What the sink returns after each way in which `talkToSink` can end. */
export const SINK_ENDINGS = { close: "closed 4000 done", drop: "failed: closed 1006" };

/** Sends the messages all at once, checks what the sink says of each, and closes or drops. */
export async function talkToSink(ws, ending) {
  for (const message of MESSAGES) ws.send(message);
  for (const message of MESSAGES) {
    const bytes = utf8(message), flags = typeof message === "string" ? WsFlag.TEXT : WsFlag.BINARY;
    const sum = bytes.reduce((sum, byte) => (sum * 31 + byte) % 1000003, 0);
    assertEquals(await ws.nextMessage(), `flags ${flags}, size ${bytes.length}, sum ${sum}`);
  }
  if (ending === "drop") ws.abort();
  else assertEquals((await ws.close(4000, "done")).code, 4000);
}
