// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { hex, utf8 } from "../../support/frames.ts";
import { wsServer } from "../../support/servers.ts";
import { tempDir } from "../../support/util.ts";
import { assertFailure, clean, cli, startCli } from "../command.ts";

async function recorder() {
  const messages = [];
  const server = await wsServer(
    (socket) =>
      socket.on("message", (data, binary) => messages.push([new Uint8Array(data), binary])),
    { perMessageDeflate: true },
  );
  return { ...server, messages };
}

/** Sends `bytes` with --text, from a file or else from stdin. */
async function upload(url, bytes, fromFile, ...more) {
  const args = [...more, "--text", "--count", "0", url, "-T"];
  if (fromFile) {
    await using directory = await tempDir();
    await Deno.writeFile(`${directory.path}/file`, bytes);
    return await cli([...args, `${directory.path}/file`], "-NR");
  }
  await using child = startCli([...args, "-"]);
  await child.stdin.write(bytes).then(() => child.stdin.close());
  return await child.ended;
}

Deno.test("--text sends a file as one text message, byte for byte", async () => {
  const stomp = utf8(`\ufeffSEND\r\ndestination:/a\n\n${"é😀x".repeat(50_000)}\0\r`);
  for (
    const [bytes, ...how] of [[stomp, true], [stomp, true, "--compress"], [stomp, false], [
      hex(""),
      true,
    ]]
  ) {
    await using server = await recorder();
    assertEquals(await upload(server.url, bytes, ...how), clean(""));
    assertEquals(server.messages, [[bytes, false]]);
  }
});

Deno.test("--text refuses what is not UTF-8: a file before connecting, stdin before its end", async () => {
  for (
    const [bytes, message] of [
      [concat([new Uint8Array(200_000), hex("e9 20")]), /not valid UTF-8 at byte 200002/],
      [hex("61 e2 82"), /ends inside a character/],
      [hex("ff fe 61 00"), /it is UTF-16LE/],
    ]
  ) {
    await using server = await recorder();
    assertFailure(await upload(server.url, bytes, true), 1, message);
    assertEquals(server.closes.length, 0);
    assertFailure(await upload(server.url, bytes, false), 1, message);
    assertEquals(server.messages, []);
  }
});
