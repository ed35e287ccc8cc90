// @ts-nocheck: tests have no types
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { connect } from "../../mod.ts";
import { proxyFromEnvironment } from "../../src/proxy/choice.ts";
import { CA, scriptedServer } from "../support/peer.ts";
import { closedPort, echo, httpProxy, socksProxy, wsServer } from "../support/servers.ts";
import { assertFails, output, projectPath, run, until } from "../support/util.ts";

async function assertEchoes(url, proxy) {
  await using ws = await connect(url, { proxy, tls: CA });
  await ws.send("through");
  assertEquals((await ws.messages().next()).value, "through");
}

for (const scheme of ["ws", "wss"]) {
  Deno.test(`${scheme} goes through an HTTP proxy by CONNECT, and the server sees no proxy password`, async () => {
    let headers;
    await using server = await wsServer(
      (socket, request) => (headers = request.headers, echo(socket)),
      { tls: scheme === "wss" },
    );
    await using proxy = await httpProxy("user:p@ss");
    await assertEchoes(server.url, `http://user:p%40ss@127.0.0.1:${proxy.port}`);
    assertEquals([proxy.targets, headers["proxy-authorization"]], [
      [`127.0.0.1:${server.port}`],
      undefined,
    ]);
  });

  Deno.test(`${scheme} goes through SOCKS5, where only socks5h leaves the name to the proxy`, async () => {
    await using server = await wsServer(echo, { tls: scheme === "wss" });
    await using proxy = socksProxy("user:p@ss");
    await assertEchoes(
      `${scheme}://localhost:${server.port}`,
      `socks5://user:p%40ss@${proxy.host}`,
    );
    await assertEchoes(
      `${scheme}://localhost:${server.port}`,
      new URL(`socks5h://user:p%40ss@${proxy.host}`),
    );
    await assertEchoes(`${scheme}://[::1]:${server.port}`, `socks5h://user:p%40ss@${proxy.host}`);
    assertEquals(proxy.targets, [[1, "127.0.0.1"], [3, "localhost"], [4, `${"0.".repeat(15)}1`]]);
  });
}

Deno.test("a proxy's failure is a connect error that names it, and shows no password", async () => {
  await using http = await httpProxy("user:right");
  await using socks = socksProxy("user:secret");
  for (
    const [proxy, message] of [
      [`http://user:secret@127.0.0.1:${http.port}`, /proxy http:.*407/],
      [`http://user:secret@127.0.0.1:${closedPort()}`, /proxy http:.*refused/],
      [`socks5://other:secret@${socks.host}`, /proxy socks5:.*refused the credentials/],
      [`socks5://${socks.host}`, /give credentials/],
      [`socks5://user:secret@${socks.host}`, /connection refused/],
    ]
  ) {
    const error = await assertFails(
      connect(`ws://127.0.0.1:${closedPort()}`, { proxy }),
      "connect",
      message,
    );
    assert(!Deno.inspect(error).includes("secret"));
  }
});

Deno.test("an abort while the proxy is silent closes the socket", async () => {
  await using proxy = scriptedServer((peer) => peer.rest());
  const controller = new AbortController();
  const opening = connect("ws://localhost/", { proxy: proxy.host, signal: controller.signal });
  await until(() => proxy.results.length === 1);
  controller.abort("stop");
  assertEquals(await assertRejects(() => opening), "stop");
  await proxy.results[0];
});

const chosen = (url, variables) =>
  proxyFromEnvironment(new URL(url), (name) => variables[name])?.label ?? null;

Deno.test("the proxy variables have curl's order, spelling and default port", () => {
  for (
    const [url, variables, expected] of [
      ["ws://h", { ws_proxy: "a", http_proxy: "b" }, "http://a:1080"],
      ["ws://h", { ws_proxy: "", http_proxy: "http://b:80/", all_proxy: "c" }, "http://b:80"],
      ["ws://h", { HTTP_PROXY: "a", https_proxy: "b" }, null],
      ["wss://h", { WSS_PROXY: "a:1", https_proxy: "b" }, "http://a:1"],
      ["wss://h", { HTTPS_PROXY: "u:p@[::1]:2", http_proxy: "b" }, "http://[::1]:2"],
      ["wss://h", { ALL_PROXY: "SOCKS5H://c" }, "socks5h://c:1080"],
    ]
  ) assertEquals(chosen(url, variables), expected);
});

Deno.test("no_proxy matches domains, addresses and networks", () => {
  for (
    const [host, list, exempt] of [
      ["a.test", "*", true],
      ["a.test", "b.test,*", true],
      ["x.a.test", "*.a.test", true],
      ["xa.test", "*.a.test", false],
      ["a.test:8080", "a.test:8080", true],
      ["x.a.test", ".a.test:80", true],
      ["a.test", "a.test:8080", false],
      ["127.0.0.1:8080", "127.0.0.1:8080", true],
      ["127.0.0.1:8081", "127.0.0.1:8080", false],
      ["[::1]:8080", "[::1]:8080", true],
      ["[::1]:8081", "[::1]:8080", false],
      ["a.test", "b.test, A.TEST", true],
      ["x.a.test.", ".a.test", true],
      ["a.test", ".a.test.", true],
      ["xa.test", "a.test", false],
      ["127.0.0.1", "0.0.1", false],
      ["127.0.0.1", "127.0.0.1", true],
      ["127.0.15.1", "127.0.0.0/20", true],
      ["127.0.16.1", "127.0.0.0/20", false],
      ["[::1]", "0:0::1", true],
      ["[::1]", "::/127", true],
      ["[::2]", "::/127,127.0.0.0/0", false],
    ]
  ) {
    assertEquals(
      chosen(`ws://${host}`, { all_proxy: "p", NO_PROXY: list }) === null,
      exempt,
      `${host} in ${list}`,
    );
  }
});

Deno.test("the variables count only where env access is granted, and --allow-net is enough", async () => {
  await using server = await wsServer();
  await using proxy = await httpProxy();
  const args = [projectPath("tests/support/programs/say_hello.ts"), server.url];
  const env = { http_proxy: proxy.url };
  assertEquals(await output(Deno.execPath(), ["run", "--allow-net", ...args], { env }), "hello\n");
  await output(Deno.execPath(), ["run", "-NE", ...args], {
    env: { ...env, no_proxy: "127.0.0.1" },
  });
  assertEquals(proxy.targets.length, 0);
  await output(Deno.execPath(), ["run", "-NE", ...args], { env });
  assertEquals(proxy.targets.length, 1);
});

Deno.test("an error names the variable that chose its proxy, and the ways around it", async () => {
  await using refusing = await httpProxy("user:secret"), working = await httpProxy();
  await using silent = scriptedServer((peer) => peer.rest()), socks = socksProxy("user:secret");
  await using hangingUp = scriptedServer(async (peer) => {
    await peer.head();
    await peer.write("HTTP/1.1 200 OK\r\n\r\n");
    await peer.head();
    peer.close();
  });
  await using server = await wsServer(echo, { verifyClient: () => false });
  const failure = (env, options = {}) =>
    output(Deno.execPath(), [
      "eval",
      `import { connect } from "${import.meta.resolve("../../mod.ts")}";
      await connect("${server.url}", ${
        JSON.stringify(options)
      }).catch((e) => console.log(e.message));`,
    ], { env });
  for (
    const [name, proxy, cause, options] of [
      ["http_proxy", refusing.url, "407"],
      ["ALL_PROXY", `socks5://${socks.host}`, "give credentials"],
      ["ws_proxy", silent.host, "timed out", { openTimeout: 50 }],
      ["http_proxy", hangingUp.host, "ended"],
    ]
  ) {
    assertMatch(
      await failure({ [name]: proxy }, options),
      RegExp(`${cause}.*; the variable ${name} chose the proxy.* no_proxy.* proxy: false\n`),
    );
  }
  // Neither is due to a variable: the program's own proxy, and the server's answer.
  assertMatch(await failure({ http_proxy: working.url }, { proxy: refusing.url }), /407[^;]*$/);
  assertMatch(await failure({ http_proxy: working.url }), /401[^;]*$/);

  const { stderr } = await run(Deno.execPath(), ["run", "-NE", projectPath("cli.ts"), server.url], {
    env: { http_proxy: refusing.url },
  });
  assertMatch(stderr, /http_proxy chose the proxy.* no_proxy.* --proxy ""/);
});

Deno.test("socks:, as GNOME sets it, is SOCKS5; socks5: names the way out where it may not resolve", async () => {
  await using server = await wsServer();
  await using proxy = socksProxy();
  const host = `localhost:${server.port}`,
    program = projectPath("tests/support/programs/say_hello.ts");
  const args = ["run", "-E", `--allow-net=${proxy.host},${host}`, program, `ws://${host}`];
  const via = (scheme) =>
    run(Deno.execPath(), args, { env: { all_proxy: `${scheme}://${proxy.host}/` } });
  assertEquals((await via("socks")).stdout, "hello\n");
  assertMatch((await via("socks5")).stderr, /localhost was not resolved here.*use socks5h:/);
});

Deno.test("CONNECT carries the User-Agent, and no other header of the request", async () => {
  await using proxy = scriptedServer((peer) => peer.head().finally(() => peer.close()));
  const headers = { "User-Agent": "mine", Cookie: "a=1" };
  await assertFails(connect("ws://localhost/", { proxy: proxy.host, headers }), "connect");
  assertEquals(
    await proxy.results[0],
    "CONNECT localhost:80 HTTP/1.1\r\nHost: localhost:80\r\nUser-Agent: mine\r\n\r\n",
  );
});

Deno.test("a URL without a port means its scheme's, and a string curl's", async () => {
  const ports = [], dial = ({ port }) => (ports.push(port), Promise.reject(new Error("no")));
  for (const text of ["http://p:80", "http://p", "https://p", "https://p:8443", "socks5://p"]) {
    for (const proxy of [new URL(text), text]) {
      await assertFails(connect("ws://localhost/", { proxy, dial }), "connect");
    }
  }
  assertEquals(ports, [80, 80, 80, 1080, 443, 443, 8443, 8443, 1080, 1080]);
});

Deno.test("a wrong route is refused before anything is dialled", async () => {
  for (
    const [options, Class, message] of [
      [{ proxy: "http://me:12/ss@host" }, TypeError, "percent-encode / as %2F"],
      [{ proxy: "me:a#b@host" }, TypeError, "percent-encode"],
      [{ proxyTls: { caCerts: ["ca.pem"] } }, TypeError, "proxyTls.caCerts[0]"],
      [{ proxyHeaders: { "Content-Length": "1" } }, TypeError, "header of proxyHeaders"],
      [{ proxyHeaders: { a: "b\r\nc: d" } }, TypeError, "line break"],
      [{ connectTo: "host:80" }, TypeError, "not { hostname, port }"],
      [{ connectTo: { port: 80 } }, TypeError, "connectTo.hostname"],
      [{ connectTo: { hostname: "host:80" } }, TypeError, "without a port"],
      [{ connectTo: { hostname: "a\r\nb" } }, TypeError, "connectTo.hostname"],
      [{ connectTo: { hostname: "host", port: 0 } }, RangeError, "connectTo.port"],
    ]
  ) {
    const dial = () => Promise.reject(new Error("dialled"));
    await assertRejects(() => connect("ws://localhost/", { ...options, dial }), Class, message);
  }
});

Deno.test("CONNECT names connectTo's address, and proxyHeaders replace its defaults", async () => {
  await using proxy = scriptedServer((peer) => peer.head().finally(() => peer.close()));
  const proxyHeaders = { "User-Agent": "", x_team: "7" }, connectTo = { hostname: "[::1]" };
  const opening = connect("ws://localhost/", { proxy: proxy.host, proxyHeaders, connectTo });
  await assertFails(opening, "connect");
  assertEquals(
    await proxy.results[0],
    "CONNECT [::1]:80 HTTP/1.1\r\nHost: [::1]:80\r\nx_team: 7\r\n\r\n",
  );
});
