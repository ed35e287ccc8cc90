import type { WsConnection } from "../connection/types.ts";
import type { Args } from "./args.ts";
import { type Input, openInput, readFileLines } from "./input/files.ts";
import { readLines } from "./input/lines.ts";
import type { Meter } from "./output/progress.ts";

/** What to send, in this order. */
export interface Outgoing {
  texts: string[];
  uploads: Input[];
  stdin: boolean;
}

/** Reads and opens the named files, so that a wrong name fails before anything is dialled. */
export async function prepareOutgoing(args: Args): Promise<Outgoing> {
  const text = async (value: string): Promise<string> =>
    value.startsWith("@") ? (await readFileLines(value.slice(1))).join("\n") : value;
  return {
    texts: await Promise.all(args.all("data").map(text)),
    uploads: await Promise.all(args.all("upload-file").map(openInput)),
    stdin: args.stdinUses === 0,
  };
}

export async function sendAll(
  ws: WsConnection,
  { texts, uploads, stdin }: Outgoing,
  meter: Meter,
  uploaded: () => void,
): Promise<void> {
  for (const text of texts) await ws.send(text);
  meter.total = uploads.reduce((total, { length }) => total + (length ?? NaN), 0) || 0;
  for (const { readable, length } of uploads) {
    const counted = readable.pipeThrough(
      new TransformStream<Uint8Array, Uint8Array>({
        transform(chunk, controller) {
          meter.add(chunk.length);
          controller.enqueue(chunk);
        },
      }),
    );
    // A frame of a declared length cannot be compressed.
    await ws.sendStream(counted, { length: ws.extensions === "" ? length : undefined });
  }
  uploaded();
  if (stdin) {
    for await (const line of readLines(Deno.stdin.readable, "stdin")) {
      await ws.send(line);
    }
  }
}
