import type { WsConnection } from "../connection/types.ts";
import { BINARY, TEXT } from "../frame/meta.ts";
import type { Args } from "./args.ts";
import { type Input, nameOf, readFileLines } from "./input/files.ts";
import { readLines } from "./input/lines.ts";
import { openUpload } from "./input/uploads.ts";
import { say } from "./output/output.ts";
import type { Meter } from "./output/progress.ts";

/** What to send, in this order. */
export interface Outgoing {
  texts: string[];
  uploads: Input[];
  /** The uploads' type. */
  flags: number;
  stdin: boolean;
}

/** Reads and opens the named files, so that a wrong name fails before anything is dialled. */
export async function prepareOutgoing(args: Args): Promise<Outgoing> {
  const texts = await Promise.all(args.all("data").map(readData)), asText = args.has("text");
  const uploads = await Promise.all(
    args.all("upload-file").map((path) => openUpload(path, asText)),
  );
  // `-d request --wait 1` at a shell's prompt should end by itself, and a keyboard never ends.
  const oneShot = args.has("wait") && texts.length + uploads.length > 0 && Deno.stdin.isTerminal();
  return { texts, uploads, flags: asText ? TEXT : BINARY, stdin: args.stdinUses === 0 && !oneShot };
}

async function readData(value: string): Promise<string> {
  if (!value.startsWith("@")) return value;
  const path = value.slice(1), lines = await readFileLines(path);
  noteBareReturn(lines[0] ?? "", nameOf(path));
  return lines.join("\n");
}

export async function* stdinLines(): AsyncGenerator<string> {
  let first = true;
  for await (const line of readLines(Deno.stdin.readable, "stdin")) {
    if (first) noteBareReturn(line, "stdin");
    first = false;
    yield line;
  }
}

/** A CR alone ends the lines of an old Mac's file, but it is data in HL7, so we do not guess. */
function noteBareReturn(firstLine: string, name: string): void {
  if (!firstLine.includes("\r")) return;
  say(`wsmeta: ${name} has a CR without an LF, which is sent as data; end lines with LF or CRLF`);
}

export async function sendUploads(
  ws: WsConnection,
  { uploads, flags }: Outgoing,
  meter: Meter,
): Promise<void> {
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
    await ws.sendStream(counted, { flags, length: ws.extensions === "" ? length : undefined });
  }
}
