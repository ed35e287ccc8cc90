// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { closePayload, frame, header, hex, Op, utf8 } from "../support/frames.ts";
import { scriptedServer, switching } from "../support/peer.ts";
import { closedPort, wsServer } from "../support/servers.ts";
import { tempDir } from "../support/util.ts";
import { assertFailure, clean, cli, startCli } from "./command.ts";

const refusal = (status) => `HTTP/1.1 ${status} No\r\nContent-Length: 0\r\n\r\n`;
const text = (data) => frame(Op.TEXT, data), BYE = frame(Op.CLOSE, closePayload(1000));

/** Each client in turn gets a refusal with a status, or these frames and a hang-up. */
function serveInTurn(...turns) {
  return scriptedServer(async (peer) => {
    const head = await peer.head(), turn = turns.shift();
    if (typeof turn === "number") await peer.write(refusal(turn));
    else await peer.write(switching(head), ...turn);
    if (turn.at?.(-1)[0] === 0x88) await peer.frame();
    peer.close();
  });
}

/** The lines of stderr, without the random waits. */
const notices = ({ stderr }) => stderr.replace(/ in \d+\.\d s$/gm, "").trimEnd().split("\n");

Deno.test("--retry connects again after a loss and after a clean close, and repeats -d", async () => {
  const endings = [(socket) => socket.terminate(), (socket) => socket.close(1000), () => {}];
  await using server = await wsServer((socket) => {
    const heard = [], end = endings.shift();
    socket.on("message", (data) => {
      if (heard.push(`${data}`) === 2) socket.send(heard.join(), () => end(socket));
    });
  });
  const result = await cli(["--retry", "5", "-da", "-db", "--count=3", "-f", server.url]);
  assertEquals([result.code, result.stdout], [0, "a,b\n".repeat(3)]);
  assertMatch(
    notices(result).join("\n"),
    /^wsmeta: .*; retry 1 of 5\nwsmeta: The peer closed with code 1000; retry 2 of 5$/,
  );
  assertEquals(await server.closes[2], [1000, ""]);
});

Deno.test("after N retries in a row, the last ending gives the status", async () => {
  for (
    const [last, code, message] of [
      [503, 1, /503/],
      [[frame(Op.CLOSE, closePayload(1011))], 1, /closed with code 1011$/],
      [[BYE], 0, /retry 1 of 1$/],
    ]
  ) {
    await using server = serveInTurn(502, last);
    const result = await cli(["--retry=1", server.url]);
    assertEquals([result.code, server.results.length], [code, 2]);
    assertMatch(notices(result)[0], /502.*; retry 1 of 1$/);
    assertMatch(notices(result).at(-1), message);
  }
});

Deno.test("a 401, wrong usage, our own close and --retry 0 are not tried again", async () => {
  await using denying = serveInTurn(401), busy = serveInTurn(503), echoing = await wsServer();
  assertFailure(await cli(["--retry=9", denying.url]), 1, /401/);
  assertFailure(await cli(["--retry=0", busy.url]), 1, /503/);
  assertFailure(await cli(["--retry=9", "--protocol", "a b", echoing.url]), 2, /token/);
  assertEquals(await cli(["--retry=9", "-da", "--wait=2", echoing.url]), clean("a\n"));
  assertEquals(await cli(["--retry=9", "-da", "--count=0", echoing.url]), clean(""));
  assertEquals(echoing.closes.length, 2);
});

Deno.test("a line of stdin that comes between two connections goes to the second", async () => {
  let count = 0;
  await using server = await wsServer((socket) => {
    const number = ++count;
    socket.on("message", (data) => {
      socket.send(`${number}: ${data}`);
      if (`${data}` === "one") socket.close();
    });
  });
  await using child = startCli(["--retry=3", "-dhi", "--count=4", server.url]);
  await child.stdin.write(utf8("one\n"));
  await child.printed(/retry 1/);
  await child.stdin.write(utf8("two\n"));
  assertEquals((await child.ended).stdout, "1: hi\n1: one\n2: hi\n2: two\n");
});

Deno.test("a message that was cut is never continued by the next connection's", async () => {
  await using directory = await tempDir();
  const path = `${directory.path}/out`;
  const halfText = [header(Op.TEXT, 9), hex("62 c3")], halfBinary = [header(Op.BINARY, 9), "bb"];
  const download = async (half, ...args) => {
    await using server = serveInTurn([text("a"), ...half], half, [text("c"), BYE]);
    return await cli([...args, "--retry=2", "--count=2", "--fail", server.url], "-NW");
  };
  const [file, lines, json, binary] = await Promise.all([
    download(halfBinary, "-o", path),
    download(halfText),
    download(halfText, "--json"),
    download(halfBinary),
  ]);
  assertEquals([file.code, await Deno.readTextFile(path)], [0, "a\nc\n"]);
  assertEquals([lines.code, lines.stdout], [0, "a\nb\ufffd\nb\ufffd\nc\n"]);
  assertMatch(json.stdout, /"text":"c"/);
  // What has gone into a pipe cannot be taken back.
  assertEquals([binary.code, binary.stdout], [1, "a\nbb"]);
});

Deno.test("with -T, only connecting is tried again", async () => {
  await using server = serveInTurn(503, [text("a")], [BYE]);
  const result = await cli(["--retry=3", "-T", "-", server.url]);
  assertEquals([result.code, notices(result).length, server.results.length], [1, 2, 2]);
});

Deno.test("Ctrl-C ends the wait: a failure if no connection ever opened", async () => {
  await using server = scriptedServer(async (peer) => {
    await peer.write(switching(await peer.head()), BYE);
    await peer.frame();
    peer.close();
  });
  for (const [url, code] of [[`ws://127.0.0.1:${closedPort()}`, 1], [server.url, 0]]) {
    await using child = startCli(["--retry=99", url]);
    await child.printed(/retry 1/);
    child.kill("SIGINT");
    assertEquals((await child.ended).code, code);
  }
});
