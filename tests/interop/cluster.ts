// @ts-nocheck: tests have no types
// `deno task interop`: examples/cluster, set up and run by the commands of its README.

import { assertEquals } from "@std/assert";
import { connect } from "../../mod.ts";
import { blocks, page } from "../docs/folder.ts";
import { start } from "../support/child.ts";
import { utf8 } from "../support/frames.ts";
import { BUN, installTarball } from "../support/runtimes.ts";
import { closedPort } from "../support/servers.ts";
import { assertFails, output, run, sleep, tempDir } from "../support/util.ts";

const REDIS = Deno.env.get("REDIS_SERVER") ?? "redis-server";
const PROGRAMS = { "redis-server": REDIS, deno: Deno.execPath(), node: "node", bun: BUN };
const [SETUP, COMMANDS] = blocks(page("examples/cluster/README.md"), "sh");

if ((await run(REDIS, ["--version"]).catch(() => null))?.code !== 0) {
  throw new Error(
    `${REDIS} --version failed. This task needs Debian's redis-server; ` +
      "the variable REDIS_SERVER names another program.",
  );
}

async function install(cwd) {
  const [installRedis, copy] = SETUP.trim().split("\n");
  await Deno.writeTextFile(`${cwd}/package.json`, "{}");
  // npm would remove a package that package.json does not name, so ours comes second.
  await output("sh", ["-c", installRedis], { cwd, env: Deno.env.toObject() });
  await installTarball(cwd);
  await output("sh", ["-c", copy], { cwd });
}

/** The README's commands, on free ports. Disposal ends all that were started. */
function cluster(cwd) {
  const stack = new AsyncDisposableStack(), ports = new Map();
  while (new Set(ports.values()).size < 4) {
    for (const usual of ["6379", "8081", "8082", "8083"]) ports.set(usual, closedPort());
  }
  const env = { REDIS_URL: `redis://127.0.0.1:${ports.get("6379")}` };
  const lines = COMMANDS.trim().replace(/6379|808\d/g, (usual) => ports.get(usual)).split("\n");
  function launch(line) {
    const [name, ...args] = line.split(" ").map((word) => word === '""' ? "" : word);
    return stack.use(start(PROGRAMS[name], args, { cwd, env }));
  }
  const [redis, ...others] = lines.map((line) => () => launch(line));
  return {
    redis,
    servers: others.slice(0, 3),
    clients: others.slice(3),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

/** Waits until the health check of each server at `urls` answers `status`. */
async function untilHealth(urls, status) {
  for (const url of urls) {
    for (let tries = 0;; tries++) {
      const response = await fetch(url.replace("ws", "http"));
      await response.body.cancel();
      if (response.status === status) break;
      if (tries === 600) throw new Error(`${url} never answered ${status}`);
      await sleep(50);
    }
  }
}

Deno.test("three runtimes carry a chat through Redis, past a killed server and a restart", async (t) => {
  await using directory = await tempDir();
  await install(directory.path);
  await using commands = cluster(directory.path), stack = new AsyncDisposableStack();

  // The servers come first, so they must wait for Redis.
  const servers = commands.servers.map((launch) => launch());
  await Promise.all(servers.map((server) => server.printed(/Redis is away/)));
  let redis = commands.redis();
  const urls = await Promise.all(servers.map((server) => server.printed(/ws:\S+\/(?=\n)/)));
  const join = async (url) => stack.use(await connect(url, { proxy: false }));
  let members = await Promise.all(urls.map((url) => join(`${url}lobby`)));
  const elsewhere = await join(`${urls[2]}attic`);
  const clients = commands.clients.map((launch) => launch());
  await Promise.all(clients.map((client) => client.printed(/joined/)));

  const next = (ws) => ws.nextMessage({ signal: AbortSignal.timeout(20_000) });
  /** All that the lobby has carried, in order. */
  const history = [];

  /** Everybody talks at once. Each member must get each message once, in one order. */
  async function talk(topic) {
    const sent = [];
    for (let line = 0; line < 50; line++) {
      const say = (who, send) => send(sent[sent.length] = `${topic}: ${who}, line ${line} é`);
      members.forEach((ws, index) => say(`member ${index}`, (text) => ws.send(text)));
      for (const [index, { stdin }] of clients.entries()) {
        await say(`client ${index}`, (text) => stdin.write(utf8(`${text}\n`)));
      }
    }
    const heard = await Promise.all(members.map((ws) => Array.fromAsync(sent, () => next(ws))));
    assertEquals(heard[0].toSorted(), sent.toSorted());
    for (const other of heard) assertEquals(other, heard[0]);
    history.push(...heard[0]);
    await Promise.all(clients.map((client) => client.printed(new RegExp(history.at(-1)))));
  }

  await t.step("all is up", () => talk("at first"));

  await t.step("a path that names no room is refused, and binary data too", async () => {
    for (const url of urls) {
      await assertFails(connect(`${url}a/*`, { proxy: false }), "handshake", /404/);
      const ws = await join(`${url}cellar`);
      await ws.send(new Uint8Array(1));
      assertEquals((await ws.closed).code, 1003);
    }
  });

  await t.step("Redis is restarted under all three", async () => {
    redis.kill("SIGKILL");
    await redis.ended;
    await untilHealth(urls, 503);
    for (const ws of members) {
      await ws.send("anybody?");
      assertEquals(await next(ws), "(not confirmed) anybody?");
    }
    redis = commands.redis();
    await untilHealth(urls, 200);
    await talk("after the restart");
  });

  await t.step("a Redis that hangs counts as away", async () => {
    redis.kill("SIGSTOP");
    await untilHealth(urls, 503).finally(() => redis.kill("SIGCONT"));
    await untilHealth(urls, 200);
    await talk("after the hang");
  });

  await t.step("a killed server's client comes back through another", async () => {
    servers[0].kill("SIGKILL");
    await assertFails(members[0].closed, "closed");
    members = members.slice(1);
    await clients[0].printed(new RegExp(`joined ${urls[1]}lobby`));
    await talk("after the kill");
  });

  await t.step("nobody got more than that, and each process ends cleanly", async () => {
    for (const client of clients) {
      await client.stdin.close();
      const { code, stdout } = await client.ended;
      assertEquals([code, stdout.trimEnd().split("\n")], [0, history]);
    }
    for (const server of servers.slice(1)) server.kill("SIGTERM");
    for (const ws of [...members, elsewhere]) {
      assertEquals([await next(ws), (await ws.closed).code], [null, 1001]);
    }
    for (const server of servers.slice(1)) assertEquals((await server.ended).code, 0);
  });
});
