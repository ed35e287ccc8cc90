// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { utf8 } from "../../support/frames.ts";
import { wsServer } from "../../support/servers.ts";
import { assertFailure, clean, startCli } from "../command.ts";

/** Pipes `input` in. Gives the command's result, and what the server heard. */
async function pipe(input, ...args) {
  const heard = [];
  await using server = await wsServer((socket) => {
    for (const type of ["message", "ping", "pong"]) {
      socket.on(type, (data) => heard.push(`${type} ${data}`));
    }
  });
  await using child = startCli([...args, "--count=0", server.url]);
  await child.stdin.write(utf8(input));
  await child.stdin.close();
  const result = await child.ended;
  return [result, [...heard, (await server.closes[0]).join(" ")]];
}

Deno.test("--slash obeys /ping, /pong and /close, and sends // as /", async () => {
  const input = "a/b\n/ping\n/ping é  2\n/pong p\n//ping\n/close 4000 all done\nlate\n";
  const [{ code, stderr }, heard] = await pipe(input, "--slash");
  assertEquals([code, heard], [0, [
    "message a/b",
    "ping ",
    "ping é  2",
    "pong p",
    "message /ping",
    "4000 all done",
  ]]);
  assertMatch(stderr, /^(\* pong after [\d.]+ ms\n){2}$/);
});

Deno.test("without --slash, such lines are messages", async () => {
  assertEquals(await pipe("/ping\n//a\n/close 4000\n"), [
    clean(""),
    ["message /ping", "message //a", "message /close 4000", "1000 "],
  ]);
});

Deno.test("the echo of the code that /close sent is a clean end, even with --fail", async () => {
  for (const [line, close] of [["", "1000 "], [" 1011, oops", "1011 oops"], [" 4401", "4401 "]]) {
    assertEquals(await pipe(`/close${line}\n`, "--slash", "--fail"), [clean(""), [close]]);
  }
});

Deno.test("a bad command in a pipe is a failure, and nothing after it is sent", async () => {
  for (
    const [line, message] of [
      ["/login s3cret", /Unknown command; there are \/ping(?!.*s3cret)/],
      ["/close bye", /a code must come first/],
      ["/close 1006", /the code is 1006, and must be/],
      [`/close 1000 ${"é".repeat(62)}`, /124 bytes/],
      [`/ping ${"é".repeat(63)}`, /126 bytes/],
    ]
  ) {
    const [result, heard] = await pipe(`a\n${line}\nb\n`, "--slash");
    assertFailure(result, 1, message);
    assertEquals(heard, ["message a", "1000 "]);
  }
});
