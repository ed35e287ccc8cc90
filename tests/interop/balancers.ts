// @ts-nocheck: tests have no types
// `deno task interop`: the server of docs/deploying.md, behind that page's nginx and HAProxy.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { connect, reconnect } from "../../mod.ts";
import { blocks, page, userFolder } from "../docs/folder.ts";
import { start } from "../support/child.ts";
import { closedPort } from "../support/servers.ts";
import { assertFails, run, sleep, until } from "../support/util.ts";

const NGINX = Deno.env.get("NGINX") ?? "nginx", HAPROXY = Deno.env.get("HAPROXY") ?? "haproxy";
const PAGE = page("docs/deploying.md"), [SERVER] = blocks(PAGE, "ts ignore");

for (const program of [NGINX, HAPROXY]) {
  if ((await run(program, ["-v"]).catch(() => null))?.code === 0) continue;
  throw new Error(
    `${program} is missing. This task needs Debian's nginx and haproxy; ` +
      "the variables NGINX and HAPROXY name other programs.",
  );
}

/** Each starts its program with the page's configuration. */
const PROXIES = {
  nginx(config, path) {
    const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
      .map((name) => `${name}_temp_path ${path};`).join(" ");
    Deno.writeTextFileSync(
      `${path}/nginx.conf`,
      `daemon off; master_process off; pid ${path}/pid; error_log stderr; events {}
      http { access_log off; ${temp} ${config} }`,
    );
    return start(NGINX, ["-e", "stderr", "-c", `${path}/nginx.conf`]);
  },
  haproxy(config, path) {
    Deno.writeTextFileSync(`${path}/haproxy.cfg`, `global\n  maxconn 100\n${config}`);
    return start(HAPROXY, ["-db", "-f", `${path}/haproxy.cfg`]);
  },
};

async function untilHealthy(port) {
  for (
    let tries = 0;
    (await run("curl", ["-sf", `http://127.0.0.1:${port}`])).code !== 0;
    tries++
  ) {
    assert(tries < 300, `nothing answers at port ${port}`);
    await sleep(100);
  }
}

/** Two copies of the server, with a proxy in front. */
async function deploy(name, { editServer = String, editConfig = String } = {}) {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(await userFolder()), main = folder.save(editServer(SERVER), 0);
  const front = closedPort(), ports = [closedPort(), closedPort()], copies = [];
  const owned = stack.use(new AsyncDisposableStack());
  async function startCopy(port) {
    const args = ["run", "-q", "-N", main, `${port}`];
    copies.push(owned.use(start(Deno.execPath(), args, { cwd: folder.path })));
    await untilHealthy(port);
  }
  for (const port of ports) await startCopy(port);
  const config = blocks(PAGE, name)[0].replace(/:808([12])\b/g, (_, n) => `:${ports[n - 1]}`)
    .replace(/(?<=listen |bind ):?80\b/, `127.0.0.1:${front}`);
  const proxy = stack.use(PROXIES[name](editConfig(config), folder.path));
  await untilHealthy(front);
  const all = stack.move(), headers = { origin: `http://127.0.0.1:${front}` };
  return {
    ports,
    copies,
    proxy,
    startCopy,
    connect: () => connect(`ws://127.0.0.1:${front}`, { proxy: false, headers }),
    [Symbol.asyncDispose]: () => all.disposeAsync(),
  };
}

for (const name of Object.keys(PROXIES)) {
  Deno.test(`behind ${name}, restarting both copies loses no message that was sent`, async () => {
    await using site = await deploy(name);
    const endings = [], sent = [];
    let done = false;
    const sending = ["a", "b", "c", "d"].map((client) =>
      reconnect(site.connect, async (ws, stop) => {
        for (let i = 0; !done; i++) {
          const message = `${client}${endings.length}-${i}`;
          await ws.send(message);
          sent.push(message);
          if (i % 5 === 0) await sleep(1);
        }
        stop();
      }, { minDelay: 10, onRetry: ({ close, error }) => endings.push(close?.code ?? error) })
    );
    try {
      await until(() => sent.length > 100);
      for (const [i, port] of site.ports.entries()) {
        site.copies[i].kill("SIGTERM");
        assertEquals((await site.copies[i].ended).code, 0);
        await site.startCopy(port);
        if (name === "haproxy") await site.proxy.printed(RegExp(`${["one", "two"][i]} is UP`));
      }
    } finally {
      done = true;
      await Promise.all(sending);
    }
    for (const copy of site.copies.slice(2)) copy.kill("SIGTERM");
    const printed = await Promise.all(site.copies.map(({ ended }) => ended));
    const stored = printed.flatMap(({ stdout }) => stdout.match(/(?<=^stored ).*/gm) ?? []);
    assertEquals([stored.length, new Set(sent).difference(new Set(stored))], [
      sent.length,
      new Set(),
    ]);
    assertEquals([new Set(endings), endings.length >= 4], [new Set([1001]), true]);
    assertEquals(printed.map(({ stderr }) => stderr).join(""), "");
  });
}

Deno.test("HAProxy's checks pass on a full server, and fail before a shutdown", async () => {
  await using site = await deploy("haproxy", { editServer: (code) => code.replace("10_000", "0") });
  await sleep(3000);
  const { response } = await assertFails(site.connect(), "handshake");
  assertMatch(await response.text(), /maxConnections/);
  site.copies[0].kill("SIGTERM");
  assertMatch(await site.proxy.printed(/.*is DOWN.*/), /chat\/one.*code: 503/);
});

Deno.test("without its Host line, nginx locks browsers out, and the log says why", async () => {
  await using site = await deploy("nginx", {
    editConfig: (text) => text.replace(/.* Host .*/, ""),
  });
  for (const _ of site.copies) await assertFails(site.connect(), "handshake", /403/);
  await site.copies[0].printed(/Host is chat: if a proxy has changed that/);
});
