// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { blocks, page } from "../docs/folder.ts";
import { installTarball } from "../support/runtimes.ts";
import { ourServer } from "../support/servers.ts";
import { output, sleep, tempDir } from "../support/util.ts";

const MIB = 2 ** 20, SIZE = 512 * MIB;

function* zeros() {
  const block = new Uint8Array(MIB);
  for (let sent = 0; sent < SIZE; sent += MIB) yield block;
}

Deno.test("the manual's way to save a message in Node holds little of it while the disk is slow", async () => {
  await using directory = await tempDir();
  await using server = ourServer((ws) =>
    ws.sendStream(ReadableStream.from(zeros()), { length: SIZE })
  );
  const cwd = directory.path;
  const code = blocks(page("docs/runtimes.md"), "js ignore").find((code) => /pipeline/.test(code));
  await installTarball(cwd);
  // Sampled, since on Linux `maxRSS` starts from the size of the process that spawned this one.
  await Deno.writeTextFile(
    `${cwd}/main.mjs`,
    `let peak = 0;
    const sample = () => peak = Math.max(peak, process.memoryUsage.rss());
    setInterval(sample, 10).unref();
    ${code.replace(/wss:[^"]*/, server.url)}
    console.log(sample());`,
  );
  await output("mkfifo", ["file.bin"], { cwd });
  const [peak, saved] = await Promise.all([
    output("node", ["main.mjs"], { cwd }),
    sleep(3000).then(() => output("sh", ["-c", "wc -c < file.bin"], { cwd })),
  ]);
  assertEquals(Number(saved), SIZE);
  assertLess(Number(peak), SIZE / 2);
});
