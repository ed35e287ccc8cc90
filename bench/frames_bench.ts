// The frame streams in memory. An iteration is one MB of wire bytes, so iter/s reads as MB/s.

import { FrameDecoderStream, FrameEncoderStream, wsMeta } from "../mod.ts";
import { MB, megabyte, type Messages, UNIT } from "./payloads.ts";

const WORKS: Record<string, Messages> = {
  "16 B frames": { kind: "binary", size: 16 },
  "JSON": { kind: "json", size: 600 },
  "mixed UTF-8": { kind: "mixed", size: 16 * 1024 },
  "64 KiB frames": { kind: "binary", size: 64 * 1024 },
  "one huge frame": { kind: "binary", size: MB },
};

/** As much as a socket gives at a time. */
const READ = 64 * 1024;

type Chunk = string | Uint8Array;

const lengthOf = (chunks: Chunk[]): number => chunks.reduce((sum, { length }) => sum + length, 0);

/**
 * Returns a function that writes `input`, and resolves when the sink has had `length` of output.
 * The stream serves every iteration, as it would a whole connection.
 */
function pipe<In>(stream: TransformStream<In, Chunk>, input: In[], length: number) {
  const writer = stream.writable.getWriter();
  let missing = 0, done = Promise.withResolvers<void>();
  const write = (chunk: Chunk): void => {
    missing -= wsMeta(chunk as Uint8Array)?.len ?? chunk.length;
    if (missing === 0) done.resolve();
    if (missing < 0) throw new Error("The stream gave more than was put in");
  };
  stream.readable.pipeTo(new WritableStream({ write })).catch((error) => done.reject(error));
  return async (): Promise<void> => {
    missing = length;
    done = Promise.withResolvers();
    for (const chunk of input) await writer.write(chunk);
    await done.promise;
  };
}

/** Puts `stream` beside an identity stream that is given the same chunks. */
function compare<In extends Chunk>(
  work: string,
  stream: TransformStream<In, Chunk>,
  input: In[],
  outputLength: number,
): void {
  const group = `${work} ${UNIT}`, identity = pipe(new TransformStream(), input, lengthOf(input));
  Deno.bench("identity TransformStream", { group, baseline: true }, identity);
  Deno.bench(stream.constructor.name, { group }, pipe(stream, input, outputLength));
}

for (const [title, work] of Object.entries(WORKS)) {
  for (const role of ["client", "server"] as const) {
    const { messages, wire } = megabyte(work, role === "server");
    const reads = Array.from(
      { length: Math.ceil(MB / READ) },
      (_, index) => wire.slice(index * READ, (index + 1) * READ),
    );
    const decoder = new FrameDecoderStream({ role });
    compare(`a ${role} decodes ${title}`, decoder, reads, lengthOf(messages));
  }
}

for (const [title, work] of Object.entries(WORKS)) {
  for (const role of ["client", "server"] as const) {
    const { messages } = megabyte(work, role === "client"), text = new TextDecoder();
    const input = messages.map((bytes) => work.kind === "binary" ? bytes : text.decode(bytes));
    compare(`a ${role} encodes ${title}`, new FrameEncoderStream({ role }), input, MB);
  }
}
