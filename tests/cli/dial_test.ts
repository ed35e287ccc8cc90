// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { once } from "node:events";
import http from "node:http";
import { text } from "../support/frames.ts";
import { WebSocketServer } from "../support/npm.ts";
import { latin1, scriptedServer } from "../support/peer.ts";
import { echo, wsServer } from "../support/servers.ts";
import { tempDir } from "../support/util.ts";
import { assertFailure, cert, clean, cli, startCli } from "./command.ts";

const selfSigned = (name) => ({
  cert: Deno.readTextFileSync(cert(name)),
  key: Deno.readTextFileSync(cert("self.key")),
});
const byName = ({ port }) => `wss://localhost:${port}/`;

const tellUser = (socket, { headers: { authorization } }) =>
  socket.send(authorization.replace(/^Basic (.*)/, (_, base64) => text(latin1(atob(base64)))));

Deno.test("-u sends Basic credentials as UTF-8; it beats the URL's, and -H beats it", async () => {
  await using server = await wsServer(tellUser);
  const url = server.url.replace("//", "//in:url@");
  assertEquals(await cli(["--user", "zoë:a:b%20€", "--count=1", url]), clean("zoë:a:b%20€\n"));
  assertEquals(
    await cli(["-ua:b", "-H", "authorization: Bearer c", "--count=1", url]),
    clean("Bearer c\n"),
  );
});

Deno.test("-k accepts any certificate with -N alone, and combines with -u", async () => {
  await using server = await wsServer(tellUser, { tls: true });
  assertEquals(await cli(["-ku", "a:b", "--count=1", server.url]), clean("a:b\n"));
  assertEquals(await cli(["--insecure", "-u:", "--count=1", server.url]), clean(":\n"));
});

Deno.test("a certificate that is not trusted gets a hint, and the hint works", async () => {
  const talk = (url, ...args) => cli([...args, "-dhi", "--count=1", url], "-NR");
  for (
    const [tls, file, fault] of [
      [true, cert("ca.pem"), "unknown authority"],
      [selfSigned("self.pem"), cert("self.pem"), "self-signed"],
    ]
  ) {
    await using server = await wsServer(echo, { tls });
    assertFailure(await talk(server.url), 1, new RegExp(`${fault}; .*--cacert FILE; -k`));
    assertFailure(await talk(server.url, "--cacert", cert("client.pem")), 1, /does not vouch/);
    assertEquals(await talk(byName(server), "--cacert", file), clean("hi\n"));
  }
});

Deno.test("an expired certificate gets -k as its hint, and that works", async () => {
  await using server = await wsServer(echo, { tls: selfSigned("expired.pem") });
  const args = ["--cacert", cert("expired.pem"), "-dhi", "--count=1", byName(server)];
  assertFailure(await cli(args, "-NR"), 1, /expired.*; -k skips the check/);
  assertEquals(await cli(["-k", ...args], "-NR"), clean("hi\n"));
});

Deno.test("a 401 gets the option that suits its challenge", async () => {
  for (const [scheme, hint] of [["Basic", /401.*-u NAME/], ["Bearer", /401.*-H "Authorization/]]) {
    await using server = scriptedServer(async (peer) => {
      await peer.head();
      await peer.write(
        `HTTP/1.1 401 No\r\nWWW-Authenticate: ${scheme}\r\nContent-Length: 0\r\n\r\n`,
      );
    });
    assertFailure(await cli([server.url]), 1, hint);
  }
});

Deno.test("--unix-socket connects there, and the URL gives the host and the path", async () => {
  await using directory = await tempDir();
  const path = `${directory.path}/socket`, server = http.createServer();
  new WebSocketServer({ server }).on(
    "connection",
    (socket, { headers, url }) => socket.send(headers.host + url),
  );
  await once(server.listen(path), "listening");
  const talk = (path) => cli(["--unix-socket", path, "--count=1", "ws://localhost/feed"], "-NRW");
  const [found, missing] = [await talk(path), await talk(`${path}.missing`)];
  await new Promise((resolve) => server.close(resolve));
  assertEquals(found, clean("localhost/feed\n"));
  assertFailure(missing, 1, /socket\.missing: No such file/);
});

Deno.test("-H reads a header from each line of a file, and names a line that is none", async () => {
  await using server = await wsServer((socket, { headers: { a, b, c } }) => socket.send(a + b + c));
  const withFile = async (content) => {
    await using child = startCli(["-H", "@-", "--count=1", server.url]);
    await child.stdin.write(latin1(content));
    await child.stdin.close();
    return await child.ended;
  };
  assertEquals(await withFile("a: 1\r\n\r\nb: 2\rc: 3"), clean("123\n"));
  assertMatch((await withFile("a: 1\n\nb\n")).stderr, /Line 3 of stdin must be written/);
});
