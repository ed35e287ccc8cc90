// @ts-nocheck: tests have no types
import { assertEquals, assertMatch } from "@std/assert";
import { readdirSync } from "node:fs";
import { buildSchema } from "npm:graphql@17.1.0";
import { makeServer } from "npm:graphql-ws@6.4.3";
import { connect } from "../../mod.ts";
import { start } from "../support/child.ts";
import { header, Op, pattern, utf8 } from "../support/frames.ts";
import { pem } from "../support/peer.ts";
import { closedPort, graphqlServer, wsServer } from "../support/servers.ts";
import { assertFails, drain } from "../support/util.ts";
import { blocks, section, userFolder } from "./folder.ts";

const recipe = (title) => section("docs/recipes.md", title);
const programs = (title) => blocks(recipe(title), "ts");
const dial = (port, protocols) => connect(`ws://127.0.0.1:${port}`, { proxy: false, protocols });
const success = (stdout) => ({ code: 0, stdout, stderr: "" });

/** A server that calls `answer` for a connection's first message. */
const answering = (answer, options) =>
  wsServer(
    (socket, request) =>
      socket.once("message", (data) => answer(socket, `${data}`, request.socket)),
    options,
  );

Deno.test("asking skips other messages, and fails on a close or on silence", async () => {
  await using folder = await userFolder();
  const [code] = programs("Ask");
  const ask = async (answer, program = code) => {
    await using server = await answering(answer);
    return await folder.run(program, server.port);
  };
  const answered = await ask((socket, request) => {
    const { id, method } = JSON.parse(request);
    for (const other of ['{"id":7}', pattern(9)]) socket.send(other);
    socket.send(JSON.stringify({ id, result: `${method} ok` }));
  });
  assertEquals(answered, success('{ id: 1, result: "status ok" }\n'));
  assertMatch((await ask((socket) => socket.close())).stderr, /closed without an answer/);
  assertMatch((await ask(() => {}, code.replace("5000", "50"))).stderr, /TimeoutError/);
});

Deno.test("each message gets a file, and a cut one keeps its .part", async () => {
  const large = pattern(3_000_000);
  await using folder = await userFolder();
  await using server = await answering((socket, _request, tcp) => {
    socket.send("héllo");
    socket.send(large.subarray(0, 999), { fin: false });
    socket.send(large.subarray(999));
    tcp.write(header(Op.BINARY, 100));
    tcp.end("cut");
  });
  const { code, stdout } = await folder.run(programs("Each message")[0], server.port);
  assertEquals([code, stdout], [1, "saved 1.txt\nsaved 2.bin\n"]);
  assertEquals(await Deno.readTextFile(`${folder.path}/1.txt`), "héllo");
  assertEquals(await Deno.readFile(`${folder.path}/2.bin`), large);
  assertEquals(readdirSync(folder.path).filter((name) => name.startsWith("3")), ["3.bin.part"]);
});

Deno.test("progress shows before the frame has ended", async () => {
  const asked = Promise.withResolvers();
  await using folder = await userFolder();
  await using server = await answering((_socket, _request, tcp) => asked.resolve(tcp));
  await using client = folder.start(programs("Progress")[0], server.port);
  const tcp = await asked.promise;
  tcp.write(header(Op.BINARY, 900_000));
  for (const done of [300_000, 600_000, 900_000]) {
    tcp.write(pattern(300_000));
    await client.printed(new RegExp(`^${done} of 900000 bytes$`, "m"));
  }
  assertEquals((await client.ended).code, 0);
});

Deno.test("the feed subscribes again after a drop, a 503, a close and silence, until a 401", async () => {
  const [recipe] = programs("Reconnect"), refusals = { 2: 503, 5: 401 };
  assertEquals(recipe.trimEnd().split("\n").length, 10);
  let attempts = 0;
  await using folder = await userFolder();
  await using server = await answering((socket, request, tcp) => {
    socket.send(`${request} ${attempts}`);
    if (attempts === 1) tcp.end();
    if (attempts === 3) socket.close(1000);
  }, { verifyClient: (_, done) => done(!(++attempts in refusals), refusals[attempts]) });
  const hurried = recipe.replace("60_000", "1500").replace("{ onRetry", "{ minDelay: 5, onRetry");
  const { code, stdout, stderr } = await folder.run(hurried, server.port);
  assertEquals([code, stdout], [1, [1, 3, 4].map((n) => `subscribe prices ${n}\n`).join("")]);
  assertMatch(stderr, /^.* lost.*\n.*503.*\n.* after 1000\n.*1500 ms.*\n.*401/);
});

Deno.test("a session is resumed after silence, a 404 and a drop, and never closed with 1000 or 1001", async () => {
  const requests = [], codes = [];
  let attempts = 0;
  await using folder = await userFolder();
  await using server = await answering((socket, request, tcp) => {
    const { resume } = JSON.parse(request), seq = (resume?.seq ?? 0) + 1;
    requests.push(resume);
    codes.push(new Promise((resolve) => socket.on("close", resolve)));
    socket.send(
      seq === 3 ? "not JSON" : JSON.stringify({ session: "s", seq, data: `event ${seq}` }),
    );
    if (seq === 2) tcp.end();
  }, { verifyClient: (_, done) => done(++attempts !== 2, 404) });
  // Only the wait behind the first event is short, so that a busy machine adds no timeout.
  const hurried = programs("Resume")[0].replace(
    "60_000",
    "resume?.seq === 1 && !slow++ ? 50 : 60_000",
  )
    .replace("let resume", "let slow = 0, resume").replace(
      "{ stableAfter",
      "{ minDelay: 5, stableAfter",
    );
  const { code, stdout, stderr } = await folder.run(hurried, server.port);
  assertEquals([code, stdout], [1, "event 1\nevent 2\n"]);
  assertMatch(stderr, /SyntaxError/);
  assertEquals(requests, [undefined, { session: "s", seq: 1 }, { session: "s", seq: 2 }]);
  const [afterSilence, , afterBadJson] = await Promise.all(codes);
  assertEquals([afterSilence, afterBadJson], [4000, 4000]);
});

Deno.test("Node's inspector evaluates an expression, and does hang up at a PING", async () => {
  await using folder = await userFolder();
  await using node = start("node", ["--inspect=127.0.0.1:0", "-e", "process.stdin.resume()"]);
  const url = await node.printed(/ws:\S+(?=\n)/);
  assertEquals(await folder.run(programs("Chrome's")[0], new URL(url).port), success("42\n"));
  await using ws = await connect(url, { proxy: false });
  await assertFails(ws.ping(), "closed");
});

Deno.test("authentication greets a known token, and refuses another", async () => {
  const [serving, asking] = programs("Authentication"), port = closedPort();
  await using folder = await userFolder(), server = folder.start(serving, port);
  await server.printed(/listening/);
  const refused = await folder.run(asking.replace("secret", "guess"), port);
  assertEquals(refused, success("refused: 401 Unknown token\n"));
  assertEquals(await folder.run(asking, port), success("Hello, Ada\n"));
});

Deno.test("a development server is trusted with its certificate, and with no other", async () => {
  const [code] = programs("A development");
  await using folder = await userFolder();
  const put = (name, from) => Deno.writeTextFileSync(`${folder.path}/${name}`, pem(from));
  put("cert.pem", "self.pem");
  put("key.pem", "self.key");
  await using server = await folder.listen(recipe("A development"));
  assertEquals(await folder.run(code, server.port), success("hello over TLS\n"));
  put("cert.pem", "ca.pem");
  assertMatch((await folder.run(code, server.port)).stderr, /WsError: .*certificate/);
});

Deno.test("a shutdown finishes the job in hand, closes with 1001, and waits for no half request", async () => {
  const port = closedPort();
  // A shutdown that waited for its deadline would now not end.
  const patient = programs("A graceful")[0].replace("10_000", "Infinity");
  await using folder = await userFolder(), server = folder.start(patient, port);
  await server.printed(/listening/);
  using unfinished = await Deno.connect({ hostname: "127.0.0.1", port });
  await unfinished.write(utf8("GET / HTTP/1.1\r\nHo"));
  await using idle = await dial(port), busy = await dial(port);
  await busy.send("job");
  await server.printed(/working on job/);
  server.kill("SIGTERM");
  assertEquals((await idle.closed).code, 1001);
  await assertFails(dial(port), "connect");
  assertEquals(await drain(busy.messages()), { items: ["done: job"], error: null });
  assertEquals((await busy.closed).code, 1001);
  assertEquals(await server.ended, success("listening\nworking on job\n"));
});

Deno.test("graphql-ws subscribes through the recipe's class, with its header", async () => {
  const graphql = makeServer({
    schema: buildSchema("type Query { none: Int } type Subscription { count: Int }"),
    onConnect: ({ extra }) => extra.authorization === "Bearer secret",
    roots: {
      subscription: {
        async *count() {
          yield* [{ count: 1 }, { count: 2 }];
        },
      },
    },
  });
  await using folder = await userFolder();
  await using server = await graphqlServer(graphql);
  const result = await folder.run(programs("graphql-ws")[0], server.port);
  assertEquals(result, success("{ count: 1 }\n{ count: 2 }\n"));
});

Deno.test("the server for graphql-ws serves that client, and refuses as the protocol says", async () => {
  const port = closedPort();
  await using folder = await userFolder();
  await using server = folder.start(programs("A server for graphql-ws")[0], port, "-E");
  await server.printed(/listening/);
  for (const [protocols, code] of [[[], 4406], ["graphql-transport-ws", 4400]]) {
    await using ws = await dial(port, protocols);
    ws.send("not JSON");
    assertEquals((await ws.closed).code, code);
  }
  const result = await folder.run(programs("graphql-ws")[0], port);
  assertEquals(result, success("{ count: 1 }\n{ count: 2 }\n"));
  server.kill();
  assertEquals((await server.ended).stderr, "");
});

Deno.test("the server for graphql-ws ends the subscription of a client that is gone", async () => {
  const port = closedPort();
  const endless = programs("A server for graphql-ws")[0].replace(
    /yield\*.*/,
    `try {
      for (;;) yield await new Promise((resolve) => setTimeout(resolve, 5, { count: 1 }));
    } finally {
      console.log("cancelled");
    }`,
  );
  await using folder = await userFolder(), server = folder.start(endless, port, "-E");
  await server.printed(/listening/);
  await using ws = await dial(port, "graphql-transport-ws");
  const ask = async (
    message,
  ) => (ws.send(JSON.stringify(message)), JSON.parse(await ws.nextMessage()));
  assertEquals((await ask({ type: "connection_init" })).type, "connection_ack");
  const payload = { query: "subscription { count }" };
  assertEquals((await ask({ type: "subscribe", id: "1", payload })).payload.data, { count: 1 });
  ws.abort();
  await server.printed(/cancelled/);
});
