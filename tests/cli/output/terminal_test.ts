// @ts-nocheck: tests have no types
// The real command on a pseudo-terminal from util-linux's script(1), drawn by xterm.js.

import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import xterm from "npm:@xterm/headless@6.0.0";
import { start } from "../../support/child.ts";
import { hex, utf8 } from "../../support/frames.ts";
import { echo, wsServer } from "../../support/servers.ts";
import { projectPath, sleep, tempDir, until } from "../../support/util.ts";
import { command, MIXED, sending } from "../command.ts";

const test = (name, fn) => Deno.test({ name, fn, ignore: Deno.build.os !== "linux" });
const UP = "\x1b[A", LEFT = "\x1b[D", CTRL_C = "\x03", CTRL_D = "\x04";
const COLUMNS = 60;

/** `after` continues the shell's command line. */
function onTerminal(args, { after = "", NO_COLOR = "" } = {}) {
  // -q keeps Deno's own progress bar off the screen.
  const words = [Deno.execPath(), ...command(args, "-qNRW")].map((word) => `'${word}'`);
  const line = `stty cols ${COLUMNS} rows 40; ${words.join(" ")} ${after}`;
  const env = { NO_COLOR, TERM: "xterm", SHELL: "/bin/sh" };
  const child = start("script", ["-qec", line, "/dev/null"], { env });

  async function screen() {
    const terminal = new xterm.Terminal({ cols: COLUMNS, rows: 40, allowProposedApi: true });
    const output = await child.printed(/.*/s);
    await new Promise((resolve) => terminal.write(output, resolve));
    const { active } = terminal.buffer;
    const rows = Array.from({ length: active.length }, (_, n) => active.getLine(n));
    const text = rows.map((row) => row.translateToString(true).trimEnd()).join("\n").trimEnd();
    terminal.dispose();
    return text.replace(/^\* connected to ws:.*Ctrl-D closes$/m, "* connected");
  }

  return {
    ...child,
    screen,
    type: (keys) => child.stdin.write(utf8(keys)),
    /** Waits until the screen has just these rows. */
    async shows(...rows) {
      const expected = rows.join("\n"), deadline = Date.now() + 30_000;
      while (await screen() !== expected && Date.now() < deadline) await sleep(20);
      assertEquals(await screen(), expected);
    },
  };
}

test("a prompt has editing and history, marks each direction, and Ctrl-D closes", async () => {
  await using server = await wsServer();
  await using user = onTerminal(["-d", "first", server.url]);
  const rows = ["* connected", "> first", "< first"];
  await user.shows(...rows, ">");
  for (const keys of [`hllo${LEFT.repeat(3)}é\r`, `${UP}\r`]) {
    await user.type(keys);
    rows.push("> héllo", "< héllo");
    await user.shows(...rows, ">");
  }
  await user.type(CTRL_D);
  assertEquals([(await user.ended).code, await server.closes[0]], [0, [1000, ""]]);
  await user.shows(...rows, "* closed with code 1000");
});

test("a message that arrives leaves the typed line and its cursor alone", async () => {
  let peer;
  await using server = await wsServer((socket) => echo(peer = socket));
  await using user = onTerminal([server.url]);
  await user.shows("* connected", ">");
  const row = "x".repeat(COLUMNS - 2);
  await user.type(`${row}ac${LEFT}`);
  await user.shows("* connected", `> ${row}`, "ac");

  peer.send("two\n> lines\x1b[2J");
  peer.send("");
  peer.send(hex("41 00"));
  peer.send("slow", { fin: false });
  const rows = [
    "* connected",
    "< two",
    "  > lines\\x1b[2J",
    "<",
    "< (binary, 2 bytes) 41 00",
    "< slow",
  ];
  await user.shows(...rows, `> ${row}`, "ac");
  peer.send("rest");
  await user.shows(...rows, "  rest", `> ${row}`, "ac");
  await user.type("b\r");
  await user.shows(...rows, "  rest", `> ${row}`, "abc", `< ${row}`, "abc", ">");
  await user.type(CTRL_D);
  await user.ended;
});

test("lines that are pasted are one message, which can be edited until Enter", async () => {
  const heard = [];
  await using server = await wsServer((socket) => socket.on("message", (m) => heard.push(`${m}`)));
  await using user = onTerminal([server.url]);
  await user.shows("* connected", ">");
  assertStringIncludes(await user.printed(/.*/s), "\x1b[?2004h");
  await user.type('\x1b[200~{\r  "é": 1\r}\r\x1b[201~');
  await user.shows("* connected", '> {␤  "é": 1␤}');
  await user.type(`${LEFT}${LEFT}0\r`);
  await until(() => heard.length === 1, 30_000);
  // A terminal that does not mark a paste.
  await user.type("[\r\t2\r]\r");
  await until(() => heard.length === 2, 30_000);
  await user.type(`typed\rahead\r${UP}${UP}${UP}\r${CTRL_D}`);
  assertStringIncludes((await user.ended).stdout, "\x1b[?2004l");
  assertEquals(heard, ['{\n  "é": 10\n}', "[\n\t2\n]", "typed", "ahead", "[\n\t2\n]"]);
});

test("a binary message shows its size and its first bytes, also when it is cut short", async () => {
  await using server = await wsServer((socket) => {
    socket.send(hex(""));
    socket.send(hex("ff"));
    socket.send(hex("00 01 02"), { fin: false });
    socket.send(new Uint8Array(999_997).fill(0x1b));
    socket.send(hex("0a 0d"), { fin: false });
    socket.close();
  });
  await using user = onTerminal([server.url]);
  await user.ended;
  const long = `< (binary, 1000000 bytes) 00 01 02${" 1b".repeat(13)} …`;
  assertStringIncludes(
    await user.screen(),
    [
      "< (binary, 0 bytes)",
      "< (binary, 1 byte) ff",
      long.slice(0, COLUMNS),
      long.slice(COLUMNS),
      "< (binary, 2 bytes, cut short) 0a 0d",
    ].join("\n"),
  );
});

test("at a prompt, --slash shows a pong, survives a bad command, and closes", async () => {
  await using server = await wsServer();
  await using user = onTerminal(["--slash", server.url]);
  await user.shows("* connected", ">");
  await user.type("/close soon\r/ping\r");
  await user.printed(/pong after/);
  await user.type("/close 4000 bye\r");
  assertEquals([(await user.ended).code, await server.closes[0]], [0, [4000, "bye"]]);
  assertMatch(
    await user.screen(),
    /\nwsmeta: Cannot close: .*\n\* pong after [\d.]+ ms\n> \/close 4000 bye\n\* closed with code 4000: bye$/s,
  );
});

test("--retry keeps the prompt and the typed line, and Ctrl-D ends its wait", async () => {
  let peer, refusing = false;
  await using server = await wsServer((socket) => echo(peer = socket), {
    verifyClient: (_, done) => done(!refusing, 503),
  });
  await using user = onTerminal(["--retry=9", server.url]);
  await user.shows("* connected", ">");
  await user.type("half");
  await user.shows("* connected", "> half");
  peer.close(1001);
  await user.printed(/retry 1.*connected/s);
  await user.type(" typed\r");
  await user.printed(/< .*half typed/);
  refusing = true;
  peer.close(1001);
  await user.printed(/retry 2/);
  await user.type(CTRL_D);
  assertEquals((await user.ended).code, 0);
  assertMatch(
    await user.screen(),
    /^\* connected\nwsmeta: .*\n> half typed\n< half typed\nwsmeta/s,
  );
});

test("Ctrl-C and the peer's close each end the prompt, and restore the terminal", async () => {
  for (const code of [1000, 4000]) {
    let peer;
    await using server = await wsServer((socket) => peer = socket);
    await using user = onTerminal([server.url], {
      after: "; echo status $?; stty -a | grep -o -- '-*icanon'",
    });
    await user.shows("* connected", ">");
    if (code === 1000) await user.type(`unsent${CTRL_C}`);
    else peer.close(code);
    await user.ended;
    await user.shows("* connected", `* closed with code ${code}`, "status 0", "icanon");
  }
});

test("with stdin or stdout redirected there is no prompt and no marker", async () => {
  await using server = await wsServer();
  for (const after of ["| cat", "< /dev/null"]) {
    await using user = onTerminal(["-dhi", "--count=1", server.url], { after });
    assertEquals((await user.ended).stdout, "hi\r\n");
  }
});

test("-d with --wait does not wait for the keyboard", async () => {
  await using server = await wsServer();
  await using user = onTerminal(["-dhi", "--wait=2", server.url]);
  assertEquals(await user.ended, { code: 0, stdout: "hi\r\n", stderr: "" });
});

test("an upload shows its progress, and then the prompt", async () => {
  await using server = await wsServer(() => {});
  await using user = onTerminal(["-T", projectPath("LICENSE"), server.url]);
  await user.printed(/> /);
  assertMatch(await user.screen(), /^\* connected\nsent \[#{20}\] 100% .*\n>$/);
  await user.type(CTRL_D);
  assertEquals((await user.ended).code, 0);
});

test("-u asks for a missing password, and does not show it", async () => {
  await using server = await wsServer((socket, { headers }) => socket.send(headers.authorization));
  await using user = onTerminal(["-u", "me", "--count=1", server.url]);
  await user.shows("Password for me:");
  await user.type("s3cret\r");
  await user.ended;
  await user.shows(
    "Password for me:",
    "* connected",
    `< Basic ${btoa("me:s3cret")}`,
    "* closed with code 1000",
  );
});

test("control characters are escaped, NO_COLOR counts, and a download has a bar", async () => {
  await using server = sending(MIXED);
  await using directory = await tempDir();
  const printed = async (args, NO_COLOR) => {
    await using user = onTerminal([...args, server.url], { after: "< /dev/null", NO_COLOR });
    return (await user.ended).stdout;
  };
  assertEquals(await printed([]), "\\x1b\\x9b\r\n\\x00\ufffd\r\n");
  assertStringIncludes(await printed(["--frames"]), "\x1b[32mTEXT");
  assertMatch(await printed(["--frames"], "1"), /^flags[\r\n -~]*$/);
  assertMatch(await printed(["-o", `${directory.path}/out`]), /received \[#{20}\] 100% 5 B/);
});
