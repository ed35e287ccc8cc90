// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { closePayload, frame, header, hex, Op, pattern, utf8 } from "../support/frames.ts";
import { scriptedServer, switching } from "../support/peer.ts";
import { wsServer } from "../support/servers.ts";
import { sleep, tempDir, until } from "../support/util.ts";
import { assertFailure, clean, cli, sending, startCli } from "./command.ts";

const A = hex("81 01 61");

Deno.test("--wait starts once input has ended, and starts again with each answer", async () => {
  await using server = await wsServer((socket) =>
    socket.on("message", async (data) => {
      if (`${data}` === "early") return socket.send("ready");
      for (let n = 1; n <= 10; n++) await sleep(250), socket.send(`${n}`);
    })
  );
  await using child = startCli(["--wait", "2", server.url]);
  await child.stdin.write(utf8("early\n"));
  await child.printed(/ready/);
  await sleep(2200);
  await child.stdin.write(utf8("request\n"));
  await child.stdin.close();
  assertEquals(await child.ended, clean("ready\n1\n2\n3\n4\n5\n6\n7\n8\n9\n10\n"));
  assertEquals(await server.closes[0], [1000, ""]);
});

Deno.test("heartbeats do not keep --wait waiting", async () => {
  await using server = await wsServer((socket) => {
    socket.ping();
    const timer = setInterval(() => socket.ping(), 20);
    socket.on("close", () => clearInterval(timer));
  });
  const { code, stdout } = await cli(["--json", "--wait", "1", server.url]);
  assertEquals(code, 0);
  assertMatch(stdout, /"PING".*"CLOSE"/s);
});

Deno.test("the time that a slow reader of the output takes does not count for --wait", async () => {
  await using directory = await tempDir();
  const fifo = `${directory.path}/fifo`, size = 8_000_000, data = pattern(size);
  await new Deno.Command("mkfifo", { args: [fifo] }).output();
  // It sends the second message only to a client that has not closed.
  await using server = await wsServer((socket) =>
    socket.send(data, () => socket.on("pong", () => socket.send("end")).ping())
  );
  await using child = startCli(["--wait", "2", "-o", fifo, server.url], "-A");
  await child.stdin.close();
  const file = await Deno.open(fifo);
  await sleep(2500);
  assertEquals((await new Response(file.readable).bytes()).length, size + "end\n".length);
  assertEquals(await child.ended, clean(""));
});

Deno.test("a peer that hangs up on --wait's CLOSE is a notice, and after an upload a failure", async () => {
  await using server = scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()), A);
    while (!(await peer.brief()).startsWith("CLOSE"));
    peer.close();
  });
  assertEquals(await cli(["--wait", "0.1", server.url]), {
    code: 0,
    stdout: "a\n",
    stderr: "wsmeta: The peer did not answer our CLOSE\n",
  });
  assertFailure(await cli(["--wait", "0.1", "-T", "-", server.url]), 1, /CLOSE/);
});

Deno.test("a close before --count is a notice, and with --fail status 1", async () => {
  for (
    const [frames, args, why] of [
      [
        [frame(Op.CLOSE, closePayload(4000, "enough"))],
        [],
        "the peer closed with code 4000: enough",
      ],
      [[], ["--wait", "0.1"], "nothing came for 0.1 s"],
      [[], [], "interrupted"],
    ]
  ) {
    for (const [more, code] of [[[], 0], [["-f"], 1]]) {
      await using server = sending(A, ...frames);
      await using child = startCli([...more, ...args, "--count", "3", server.url]);
      await child.stdin.close();
      await child.printed(/a/);
      if (why === "interrupted") child.kill("SIGINT");
      assertEquals(await child.ended, {
        code,
        stdout: "a\n",
        stderr: `wsmeta: Received 1 of 3 messages: ${why}\n`,
      });
    }
  }
});

Deno.test("--fail changes nothing once --count is reached, or without one", async () => {
  await using server = sending(A, hex("88 00"));
  assertEquals(await cli(["--fail", "--count", "1", server.url]), clean("a\n"));
  assertEquals(await cli(["--fail", server.url]), clean("a\n"));
});

Deno.test("an application's close code is a notice, and with --fail status 1", async () => {
  await using server = sending(A, frame(Op.CLOSE, closePayload(4401, "who?")));
  const stderr = "wsmeta: The peer closed with code 4401: who?\n";
  assertEquals(await cli([server.url]), { code: 0, stdout: "a\n", stderr });
  assertEquals(await cli(["--fail", server.url]), { code: 1, stdout: "a\n", stderr });
  assertEquals((await cli(["--fail", "-v", server.url])).code, 1);
  assertEquals(await cli(["--fail", "--count=1", server.url]), clean("a\n"));
});

Deno.test("a message that is cut on its way into -o is status 1, whatever cut it", async () => {
  await using directory = await tempDir();
  const cuts = {
    "--max-time": { args: ["-m", "5"] },
    "interrupted": { signal: "SIGINT" },
    "nothing came": { args: ["--wait", "0.5"] },
    "peer closed": { more: hex("88 00") },
  };
  await Promise.all(
    Object.entries(cuts).map(async ([why, { args = [], signal, more = hex("") }], n) => {
      const path = `${directory.path}/${n}`;
      await Deno.writeTextFile(path, "");
      await using server = sending(hex("02 04"), utf8("half"), more);
      await using child = startCli([...args, "-o", path, server.url], "-NW");
      await child.stdin.close();
      await until(() => Deno.readTextFileSync(path) === "half", 30_000);
      if (signal) child.kill(signal);
      assertFailure(await child.ended, 1, new RegExp(`${why}.*, so ${path} is incomplete`));
    }),
  );
});

Deno.test("Ctrl-C between messages leaves -o whole, and inside one on stdout is status 0", async () => {
  await using directory = await tempDir();
  for (
    const [args, frames] of [
      [["--json", "-o", `${directory.path}/out`], [A]],
      [[], [header(Op.BINARY, 9), utf8("a")]],
    ]
  ) {
    await using server = sending(...frames);
    await using child = startCli([...args, server.url], "-NW");
    await child.printed(/a/);
    child.kill("SIGINT");
    const { code, stderr } = await child.ended;
    assertEquals([code, stderr], [0, ""]);
  }
  assertEquals(await Deno.readTextFile(`${directory.path}/out`), "a\n");
});

Deno.test("Ctrl-C during an upload says so", async () => {
  await using server = scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()), A);
  });
  await using child = startCli(["-T", "-", server.url]);
  await child.printed(/a/);
  child.kill("SIGINT");
  assertFailure(await child.ended, 0, /Stopped during the upload/);
});
