// `deno task demo [URL]`: streams a server's frames into a sink, and shows what wsMeta says of them.

import { connect, type FrameMeta, type WsConnection, WsFlag, wsMeta } from "@wsmeta/ws";
import { serve } from "@wsmeta/ws/server";

const GiB = 2 ** 30, MAX_ROWS = 40;

/** What the demo's own server sends. */
async function sendSamples(ws: WsConnection): Promise<void> {
  await ws.send("hello");
  await ws.send("a fragmented ", { flags: WsFlag.TEXT | WsFlag.CONT });
  await ws.send("still there?", { flags: WsFlag.PING });
  await ws.send("message", { flags: WsFlag.TEXT });
  const block = new Uint8Array(2 ** 20);
  for (let sent = 0; sent < GiB; sent += block.length) {
    await ws.send(block, { flags: WsFlag.BINARY | WsFlag.OFFSET, fragsize: GiB });
  }
}

let rows = 0, skipped = 0, chunksOfFrame = 0;

function printRow(name: string, ...cells: (string | number)[]): void {
  console.log(
    name.padEnd(11) + cells.map((cell) => cell.toLocaleString("en").padStart(15)).join(""),
  );
}

function printSkipped(): void {
  if (skipped > 0) console.log(`  ... ${skipped.toLocaleString("en")} more chunks`);
  skipped = 0;
}

/** Shows the first two chunks of each frame and its last, up to a screenful. */
function show({ flags, offset, len, bytesleft }: FrameMeta): void {
  chunksOfFrame = offset === 0 ? 1 : chunksOfFrame + 1;
  if (rows >= MAX_ROWS || (chunksOfFrame > 2 && bytesleft > 0)) return void skipped++;
  printSkipped();
  const names = Object.entries(WsFlag).filter(([, bit]) => flags & bit).map(([name]) => name);
  printRow(names.join("+"), offset, len, bytesleft);
  if (++rows === MAX_ROWS) console.log("  (reading on without rows; Ctrl-C stops)");
}

async function demo(url: string): Promise<void> {
  // With autoPong off, PINGs reach the sink too, and answering them is our job.
  await using ws = await connect(url, { autoPong: false });
  Deno.addSignalListener("SIGINT", () => ws.close());
  printRow("flags", "offset", "len", "bytesleft");

  let bytes = 0, peak = 0, sampled = -Infinity;
  const start = performance.now();
  await ws.readable.pipeTo(
    new WritableStream({
      write(chunk) {
        const meta = wsMeta(chunk)!;
        show(meta);
        if (meta.flags & WsFlag.PING) ws.send(chunk, { flags: WsFlag.PONG });
        bytes += chunk.length;
        if (performance.now() - sampled < 5) return;
        sampled = performance.now();
        peak = Math.max(peak, Deno.memoryUsage().rss);
      },
    }),
  );
  printSkipped();
  const seconds = (performance.now() - start) / 1000;
  console.log(
    `\n${bytes.toLocaleString("en")} bytes in ${seconds.toFixed(2)} s: ${
      (bytes / seconds / 1e6).toFixed(1)
    } MB/s`,
  );
  console.log(
    `Peak memory of this process: ${
      Math.round(Math.max(peak, Deno.memoryUsage().rss) / 2 ** 20)
    } MiB`,
  );
}

await using server = Deno.args.length > 0 ? null : await serve({ port: 0 }, sendSamples);
await demo(Deno.args[0] ?? `ws://127.0.0.1:${server!.address.port}/`).catch((error) => {
  console.error(error.message);
  Deno.exitCode = 1;
});
