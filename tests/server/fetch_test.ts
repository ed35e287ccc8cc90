// @ts-nocheck: tests have no types
// Answers other than 101: those of `fetch`, and refusals.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { Response as UndiciResponse } from "npm:undici@6.29.2";
import { gzipSync } from "node:zlib";
import { text } from "../support/frames.ts";
import { upgradeRequest } from "../support/peer.ts";
import { sleep, until } from "../support/util.ts";
import { started } from "./started.ts";

const request = (line, more = "") => `${line} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const post = (body) => request("POST /", `Content-Length: ${body.length}\r\n`) + body;
const repeat = async (request) => new Response(`${request.method}:${await request.text()}`);

Deno.test("fetch's answer is framed by its length, in chunks, or by the close", async () => {
  const parts = (...last) =>
    ReadableStream.from((async function* () {
      yield* [new Uint8Array(70_000).fill(97), new Uint8Array(0), Uint8Array.of(98)];
      if (last.length > 0) throw last[0];
    })());
  const pages = {
    "/": ({ method, url }) => new Response(`${method} ${url}`),
    "/empty": () => new Response(null, { status: 204 }),
    "/foreign": () => new UndiciResponse("other"),
    "/long": () => new Response(parts()),
    "/cut": () => new Response(parts(new Error("disk"))),
    "/nothing": () => {},
  };
  await using server = await started({
    fetch: (request) => pages[new URL(request.url).pathname](request),
  });
  await using bare = await started({});
  const ask = (line, at = server) => at.ask(`${line} HTTP/1.1\r\nHost: a\r\n\r\n`);
  assertMatch(await ask("GET /?b"), /^HTTP\/1.1 200 OK.*Length: 15.*\r\nGET http:\/\/a\/\?b$/s);
  assertMatch(await ask("HEAD /"), /^HTTP\/1.1 200 OK.*Length: 14.*\r\n\r\n$/s);
  assertMatch(await server.ask("GET / HTTP/1.0\r\n\r\n"), /GET http:\/\/localhost\/$/);
  assertMatch(await ask("GET /empty"), /^HTTP\/1.1 204 \r\nDate: .*\r\nConnection: close\r\n\r\n$/);
  assertMatch(await ask("GET /foreign"), /other$/);
  assertMatch(await ask("GET /long"), /\r\n11170\r\na{70000}\r\n1\r\nb\r\n0\r\n\r\n$/);
  assertMatch(await server.ask("GET /long HTTP/1.0\r\n\r\n"), /close\r\n\r\na{70000}b$/);
  assertMatch(await ask("GET /cut"), /\r\n1\r\nb\r\n$/);
  assertMatch(await ask("GET /nothing"), /^HTTP\/1.1 500/);
  assertMatch(await ask("POST /", bare), /^HTTP\/1.1 400/);
  assertMatch(await ask("GET /", bare), /^HTTP\/1.1 426/);
  assertMatch(await ask("HEAD /", bare), /^HTTP\/1.1 426.*\r\n\r\n$/s);
  assertMatch(server.errors.join("\n"), /^Error: disk\nTypeError: fetch returned .*Response$/);
});

Deno.test("fetch gets every method, and a body of up to 64 KiB", async () => {
  await using server = await started({ fetch: repeat });
  for (const method of ["POST", "PUT", "DELETE", "PATCH", "OPTIONS", "TRACE", "PROPFIND"]) {
    assertMatch(await server.ask(request(`${method} /`)), RegExp(`200 OK.*\n${method}:$`, "s"));
  }
  for (
    const [asked, answer] of [
      ["OPTIONS / HTTP/1.0\r\n\r\n", /200 OK/],
      [request("OPTIONS *"), /200 OK/],
      [request("GET /", "Connection: Upgrade\r\nUpgrade: h2c\r\n"), /GET:$/],
      [`${post("a=1")}more`, /POST:a=1$/],
      [post("x".repeat(65536)), /POST:x{65536}\r/],
      [post("x".repeat(65537)), /^HTTP\/1.1 413/],
      [`${request("POST /", "Transfer-Encoding: chunked\r\n")}0\r\n\r\n`, /^HTTP\/1.1 411/],
      [request("POST /", "Content-Length: -1\r\n"), /^HTTP\/1.1 400/],
      [request("POST /", "Content-Length: 1\r\nContent-Length: 2\r\n"), /^HTTP\/1.1 400/],
      [upgradeRequest().replace("GET", "POST"), /^HTTP\/1.1 400/],
    ]
  ) assertMatch(await server.ask(asked), answer);
  assertEquals(server.errors, []);
});

Deno.test("a body may come in parts, after 100 Continue", async () => {
  await using server = await started({ fetch: repeat });
  const peer = await server.peer();
  await peer.write(request("PUT /", "Expect: 100-continue\r\nContent-Length: 2\r\n"));
  assertMatch(await peer.head(), /^HTTP\/1.1 100/);
  await peer.write("a");
  await sleep(10);
  await peer.write("b");
  assertMatch(text(await peer.rest()), /PUT:ab$/);
});

Deno.test("a body that stalls or is cut never reaches fetch", async () => {
  let calls = 0;
  await using server = await started({ fetch: () => calls++, openTimeout: 200 });
  const [stalled, cut] = [await server.peer(), await server.peer()];
  for (const peer of [stalled, cut]) await peer.write(post("abc").slice(0, -1));
  cut.close();
  assertEquals((await stalled.rest()).length, 0);
  await until(() => server.clientErrors.length === 2);
  const messages = server.clientErrors.map(({ error }) => error.message).sort().join("\n");
  assertMatch(messages, /ended before the body did\n.*waiting for the request's body$/);
  assertEquals(calls, 0);
});

Deno.test("fetch answers at maxConnections, and takes no place", async () => {
  await using server = await started({ maxConnections: 1, fetch: repeat });
  await using _ws = await server.connect();
  assertMatch(await server.ask(request("GET /health")), /^HTTP\/1.1 200/);
  assertMatch(await server.ask("OPTIONS / HTTP/1.0\r\n\r\n"), /^HTTP\/1.1 200/);
  assertMatch(await server.ask(post("a=1")), /POST:a=1$/);
  assertMatch(await server.ask(upgradeRequest()), /^HTTP\/1.1 503/);
});

Deno.test("a fetch that hangs is aborted at openTimeout, and holds up nobody", async () => {
  let signal;
  const fetch = (request) => new Promise(() => signal = request.signal);
  await using server = await started({ fetch, openTimeout: 500 });
  const peer = await server.peer();
  await peer.write(request("GET /"));
  assertMatch(await server.ask(upgradeRequest()), /^HTTP\/1.1 101/);
  assertEquals([(await peer.rest()).length, signal.aborted, server.errors], [0, true, []]);
});

Deno.test("each answer has a Date, and none to a HEAD has a body", async () => {
  await using full = await started({ maxConnections: 0 });
  await using server = await started({ fetch: repeat });
  for (
    const [at, more, status] of [
      [full, "", 503],
      [server, "", 200],
      [server, "Content-Length: 99999\r\n", 413],
      [server, "no colon\r\n", 400],
    ]
  ) {
    for (const method of ["GET", "HEAD"]) {
      const [head, body] = (await at.ask(request(`${method} /`, more))).split("\r\n\r\n");
      assertEquals([Number(head.slice(9, 12)), body === ""], [status, method === "HEAD"]);
      assert(Math.abs(Date.parse(/^Date: (.* GMT)/m.exec(head)[1]) - Date.now()) < 60_000);
    }
  }
  const dated = () => new Response("", { headers: { date: "its own" } });
  await using own = await started({ fetch: dated });
  assertEquals((await own.ask(request("GET /"))).match(/^Date: .*/gm), ["Date: its own"]);
});

Deno.test("Content-Encoding stays only over a body that is still encoded", async () => {
  let body;
  const answer = () => new Response(body, { headers: { "content-encoding": "gzip" } });
  await using server = await started({ fetch: answer, authorize: answer });
  for (const asked of [request("GET /"), upgradeRequest()]) {
    body = gzipSync("page");
    assertMatch(await server.ask(asked), /Content-Encoding: gzip/);
    body = "page";
    assertMatch(await server.ask(asked), /^(?!.*Encoding).*\r\npage$/s);
  }
});

Deno.test("a refusal whose body errors keeps its status, and onError hears", async () => {
  const failure = new Error("disk");
  const body = () => new ReadableStream({ pull: (controller) => controller.error(failure) });
  await using server = await started({ authorize: () => new Response(body(), { status: 401 }) });
  assertMatch(await server.ask(upgradeRequest()), /^HTTP\/1.1 401.*Length: 0\r\n/s);
  await until(() => server.clientErrors.length > 0);
  assertEquals([server.errors, server.clientErrors[0].error.response.status], [[failure], 401]);
});
