// @ts-nocheck: tests have no types
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import { closePayload, frame, hex, Op, pattern, utf8 } from "../support/frames.ts";
import { scriptedServer } from "../support/peer.ts";
import { closedPort, echo, httpProxy, wsServer } from "../support/servers.ts";
import { projectPath, tempDir } from "../support/util.ts";
import { assertFailure, cert, clean, cli, MIXED, sending, startCli } from "./command.ts";

Deno.test("data streams to stdout, with a newline after each text message", async () => {
  await using server = sending(hex("01 01 61  89 00  80 01 62  82 02 63 1b  81 00  88 00"));
  assertEquals(await cli([server.url]), clean("ab\nc\x1b\n"));
});

Deno.test("lines of stdin are sent after -d, and its end keeps the connection", async () => {
  await using server = await wsServer((socket) =>
    socket.on("message", (data) => setTimeout(() => socket.send(`${data}!`), 100))
  );
  await using child = startCli(["--count=3", "-dfirst", server.url]);
  await child.stdin.write(utf8("\ufeffé\r\nlast"));
  await child.stdin.close();
  assertEquals([await child.ended, await server.closes[0]], [clean("first!\né!\nlast!\n"), [
    1000,
    "",
  ]]);
});

Deno.test("bad text on stdin is refused by line, after what came before it", async () => {
  await using server = sending();
  await using child = startCli([server.url]);
  await child.stdin.write(hex("61 0a ff 0a"));
  assertFailure(await child.ended, 1, /stdin: line 2/);
  assertEquals(await server.results[0], ["TEXT a", "CLOSE 1000"]);
});

Deno.test("a CR alone in stdin or a -d file is sent as data, with a notice", async () => {
  for (const args of [[], ["-d", "@-"]]) {
    await using server = sending();
    await using child = startCli([...args, "--count=0", server.url]);
    await child.stdin.write(utf8("a\rb\r"));
    await child.stdin.close();
    assertFailure(await child.ended, 0, /stdin has a CR without an LF/);
    assertEquals(await server.results[0], ["TEXT a\rb", "CLOSE 1000"]);
  }
});

Deno.test("--count, --max-time and Ctrl-C each close cleanly while stdin is open", async () => {
  for (const args of [["--count", "1"], ["--max-time", "4"], []]) {
    await using server = sending(hex(args[0] === "--count" ? "81 01 61  81 01 62" : "81 01 61"));
    await using child = startCli([...args, server.url]);
    await child.printed(/a/);
    if (args.length === 0) child.kill("SIGINT");
    assertEquals([await child.ended, await server.results[0]], [clean("a\n"), ["CLOSE 1000"]]);
  }
});

Deno.test("a closed pipe ends it quietly", async () => {
  await using server = await wsServer((socket) => {
    const timer = setInterval(() => socket.send("tick"), 5);
    socket.on("close", () => clearInterval(timer));
  });
  await using child = startCli([server.url]);
  await child.printed(/tick/);
  await child.closeStdout();
  const { code, stderr } = await child.ended;
  assertEquals([code, stderr, (await server.closes[0])[0]], [0, "", 1000]);
});

Deno.test("--json prints each chunk with its metadata at top level", async () => {
  await using server = sending(MIXED);
  const { stdout } = await cli(["--json", server.url]);
  const meta = (flags, len) => ({
    age: 0,
    flags,
    offset: 0,
    bytesleft: 0,
    len,
    endOfMessage: flags !== 5,
  });
  assertEquals(stdout.trimEnd().split("\n").map((line) => JSON.parse(line)), [
    { ...meta(5, 2), type: "TEXT", text: "\x1b" },
    { ...meta(16, 1), type: "PING", base64: "cA==" },
    { ...meta(1, 1), type: "TEXT", text: "\x9b" },
    { ...meta(2, 2), type: "BINARY", base64: "AP8=" },
    { ...meta(8, 5), type: "CLOSE", code: 1000, reason: "bye" },
  ]);
  assertEquals([/[^\n -~]/.test(stdout), await server.results[0]], [false, [
    "PONG p",
    "CLOSE 1000 bye",
  ]]);
});

Deno.test("--frames prints a table", async () => {
  await using server = sending(MIXED);
  assertEquals(
    (await cli(["--frames", server.url])).stdout.trimEnd().split("\n").map((line) =>
      line.replace(/ +/g, " ")
    ),
    [
      "flags offset len bytesleft preview",
      "TEXT+CONT 0 2 0 \\x1b",
      "PING 0 1 0 70",
      "TEXT 0 1 0 \\x9b",
      "BINARY 0 2 0 00 ff",
      "CLOSE 0 5 0 1000 bye",
    ],
  );
});

Deno.test("-T and -o move a file through --listen, over TLS, with and without compression", async () => {
  await using server = startCli([
    "--listen",
    "0",
    "--compress",
    "--cert",
    cert("server.pem"),
    "--key",
    cert("server.key"),
  ], "-NR");
  await using directory = await tempDir();
  const url = await server.printed(/wss:\S+/),
    [from, to] = [`${directory.path}/from`, `${directory.path}/to`];
  await Deno.writeFile(from, pattern(20_000_000));
  for (const more of [[], ["--compress"]]) {
    assertEquals(
      await cli(
        [...more, "--cacert", cert("ca.pem"), "-T", from, "-o", to, "--count", "1", url],
        "-NRW",
      ),
      clean(""),
    );
    assertEquals(await Deno.readFile(to), pattern(20_000_000));
  }
  server.kill("SIGINT");
  assertEquals((await server.ended).code, 0);
});

Deno.test("--count 0 closes once all is sent", async () => {
  await using server = sending();
  await using directory = await tempDir();
  await Deno.writeTextFile(`${directory.path}/text`, "\ufeffa\r\nb\r\n");
  await using child = startCli([
    "--count",
    "0",
    "-d",
    `@${directory.path}/text`,
    "-T",
    "-",
    server.url,
  ], "-NR");
  await child.stdin.write(utf8("c"));
  await child.stdin.close();
  assertEquals([await child.ended, await server.results[0]], [clean(""), [
    "TEXT a\nb",
    "BINARY+ c",
    "CONT",
    "CLOSE 1000",
  ]]);
});

Deno.test("-H, -x, -L, -v, --protocol and --cert reach the server, and -v hides secrets", async () => {
  let headers;
  await using server = await wsServer(
    (socket, request) => (headers = request.headers, echo(socket)),
    {
      tls: { requestCert: true, ca: await Deno.readTextFile(cert("ca.pem")) },
    },
  );
  const identity = [
    "--cacert",
    cert("ca.pem"),
    "--cert",
    cert("client.pem"),
    "--key",
    cert("client.key"),
  ];
  const talk = ["-d", "hi", "--count", "1"];
  const direct = await cli([
    ...identity,
    ...talk,
    "-vH",
    "Authorization: s3cret",
    "-H",
    "X-Name: é",
    "--protocol",
    "chat",
    server.url,
  ], "-NR");
  assertEquals([direct.stdout, headers.authorization, headers["x-name"]], [
    "hi\n",
    "s3cret",
    "\xc3\xa9",
  ]);
  assertMatch(direct.stderr, /> x-name: é\n.*< sec-websocket-protocol: chat\n/s);
  assert(!direct.stderr.includes("s3cret"));

  await using plain = await wsServer();
  await using proxy = await httpProxy();
  await using moved = scriptedServer(async (
    peer,
  ) => (await peer.head(),
    peer.write(`HTTP/1.1 301 Moved\r\nLocation: ${plain.url}\r\nContent-Length: 0\r\n\r\n`))
  );
  assertEquals([await cli([...talk, "-Lx", proxy.url, moved.url]), proxy.targets.length], [
    clean("hi\n"),
    2,
  ]);
  assertFailure(await cli([moved.url]), 1, /301.*-L/);
});

Deno.test("a failure is one line and status 1, after the data before it", async () => {
  for (
    const [frames, message] of [
      [hex("83 00"), /opcode 3/],
      [frame(Op.CLOSE, closePayload(1011, "\x1b[2J\n")), /1011: \\x1b\[2J\\x0a/],
      [hex("02 00  88 00"), /inside a message/],
    ]
  ) {
    await using server = sending(hex("81 01 61"), frames);
    const result = await cli([server.url]);
    assertFailure(result, 1, message);
    assertEquals(result.stdout, "a\n");
  }
  const nowhere = `ws://127.0.0.1:${closedPort()}`;
  await using silent = scriptedServer(() => {});
  assertFailure(await cli([nowhere]), 1, /refused/);
  assertFailure(await cli(["-m", "0.1", silent.url]), 1, /--max-time/);
  assertFailure(
    await cli(["-T", "missing", nowhere], "-NR"),
    1,
    /Cannot read missing: No such file/,
  );
  assertFailure(await cli(["-T", "missing", nowhere]), 1, /permission -R/);
  assertFailure(
    await cli(["--cacert", cert("server.key"), nowhere], "-NR"),
    1,
    /no PEM certificate/,
  );
});

Deno.test("wrong usage is one line and status 2", async () => {
  const url = `ws://127.0.0.1:${closedPort()}`;
  for (
    const args of [
      [],
      [url, url],
      ["--odd", url],
      [url, "-H"],
      ["-H", "no colon", url],
      ["-H", "a: b\r\nc: d", url],
      ["--count", "-1", url],
      ["--max-time", "soon", url],
      ["--json", "--frames", url],
      ["--listen", "70000"],
      ["--listen", "0", "--json"],
      ["not a URL"],
    ]
  ) assertFailure(await cli(args), 2, /--help/);
});

Deno.test("--version is the package's, and --help's options are those in the docs", async () => {
  assertEquals(await cli(["--version"]), clean(`wsmeta ${config.version}\n`));
  const page = await Deno.readTextFile(projectPath("docs/cli.md"));
  for (const option of (await cli(["--help"])).stdout.match(/--[a-z-]+/g)) {
    assertStringIncludes(page, option);
  }
});
