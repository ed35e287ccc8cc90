// @ts-nocheck: tests have no types
import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { UsageError } from "../../src/cli/args.ts";
import { chooseConnectTo } from "../../src/cli/input/connect_to.ts";
import { connectProxy } from "../open/networks.ts";
import { httpProxy, wsServer } from "../support/servers.ts";
import { tempDir } from "../support/util.ts";
import { assertFailure, cert, clean, cli } from "./command.ts";

const tell = (name) => (socket, { headers }) => socket.send(`${headers[name]}`);
const once = (...args) => cli(["--count=1", ...args], "-NR");

Deno.test("the first rule of --connect-to that matches wins, and an empty part is any", () => {
  for (
    const [rules, url, hostname, port] of [
      [["a:443:b:1"], "wss://a/", "b", 1],
      [["a:443:b:1"], "https://a/", "b", 1],
      [["a:443:b:1", "a:80:c:2", "::d:3"], "ws://a/", "c", 2],
      [["A.test::b:"], "ws://a.TEST:5/", "b", undefined],
      [[":5::6"], "ws://a:5/", "a", 6],
      [["[0::1]:80:[::2]:1"], "ws://[::1]/", "[::2]", 1],
      [["bücher.test::b:1"], "ws://xn--bcher-kva.test/", "b", 1],
    ]
  ) assertEquals(chooseConnectTo(rules, url), { hostname, port }, `${rules}`);
  assertEquals(chooseConnectTo(["b::c:1", ":81:c:1"], "ws://a/"), undefined);
  for (const rule of ["", "b:1", "a:80:b", "::::1:2", "::b:0", "::b:65536", "::[x]:1", "::u@b:1"]) {
    assertThrows(() => chooseConnectTo([":::", rule], "ws://a/"), UsageError, "--connect-to");
  }
});

Deno.test("--connect-to dials another address, and the URL gives Host and the name to verify", async () => {
  await using server = await wsServer(tell("host"), { tls: true });
  const args = ["--cacert", cert("ca.pem"), "--connect-to", `::127.0.0.1:${server.port}`];
  assertEquals(await once(...args, "wss://localhost:1/"), clean("localhost:1\n"));
  assertFailure(await once(...args, "wss://feed.test/"), 1, /not for the host name feed\.test/);
  assertFailure(await once(...args, "--unix-socket=s", "ws://localhost/"), 2, /not both/);
});

Deno.test("--origin sends that header, unless -H spells it out", async () => {
  await using server = await wsServer(tell("origin"));
  const args = ["--origin", "https://app.test", server.url];
  assertEquals(await once(...args), clean("https://app.test\n"));
  assertEquals(await once("-H", "origin: null", ...args), clean("null\n"));
});

Deno.test("--proxy-header goes to the proxy alone, from the line or a file, and -H does not", async () => {
  await using server = await wsServer(tell("x-a")), proxy = await connectProxy();
  await using directory = await tempDir();
  await Deno.writeTextFile(`${directory.path}/h`, "\ufeffX-B: 2\r\n");
  const headers = ["--proxy-header", "X-A: 1", `--proxy-header=@${directory.path}/h`, "-HX-C: 3"];
  assertEquals(await once("-x", proxy.url, ...headers, server.url), clean("undefined\n"));
  assertEquals(["x-a", "x-b", "x-c"].map((name) => proxy.requests[0].headers[name]), [
    "1",
    "2",
    undefined,
  ]);
  for (const [header, message] of [["none", /for the proxy must/], ["a b: c", /--proxy-header/]]) {
    assertFailure(await once("-x", proxy.url, "--proxy-header", header, server.url), 2, message);
  }
});

Deno.test("a 407 gets a hint, and the hint works", async () => {
  await using server = await wsServer(tell("proxy-authorization")), proxy = await httpProxy("a:b");
  assertFailure(await once("-x", proxy.url, server.url), 1, /407.*--proxy-header/);
  const header = `Proxy-Authorization: Basic ${btoa("a:b")}`;
  assertEquals(
    await once("-x", proxy.url, "--proxy-header", header, server.url),
    clean("undefined\n"),
  );
});

Deno.test("--proxy-cacert is for the proxy alone, and --cacert and -k for the server", async () => {
  await using server = await wsServer((socket) => socket.send("hi"), { tls: true });
  await using proxy = await connectProxy({ tls: true });
  const via = (...args) => once("-x", proxy.url, ...args, server.url), ca = cert("ca.pem");
  assertFailure(await via("-k", "--cacert", ca), 1, /proxy's certificate.*--proxy-cacert FILE\n/);
  assertFailure(await via("--proxy-cacert", cert("client.pem")), 1, /--proxy-cacert does not/);
  assertFailure(await via("--proxy-cacert", ca), 1, /server's certificate.* --cacert FILE/);
  assertEquals(await via("--proxy-cacert", ca, "--cacert", ca), clean("hi\n"));
  assertMatch(proxy.requests.at(-1).url, new RegExp(`^127.0.0.1:${server.port}$`));
});
