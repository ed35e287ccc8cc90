// @ts-nocheck: tests have no types
// `deno task interop`: peers from outside npm, so not part of the quick suite.

import { assertEquals, assertMatch } from "@std/assert";
import { permessageDeflate } from "../../deflate.ts";
import { connect } from "../../mod.ts";
import { start } from "../support/child.ts";
import { CHROMIUM, startChromium } from "../support/chromium.ts";
import { pattern, split } from "../support/frames.ts";
import { CA } from "../support/peer.ts";
import { closedPort, ourServer, wsServer } from "../support/servers.ts";
import { assertFails, output, projectPath, run, sleep, tempDir } from "../support/util.ts";

const env = (name, fallback) => Deno.env.get(name) ?? fallback;
const PYTHON = env("PYTHON", "/usr/bin/python3"),
  NGINX = env("NGINX", "nginx");
const PEER = projectPath("tests/interop/peer.py");

for (
  const [program, ...args] of [[PYTHON, "-c", "import websockets"], [NGINX, "-v"], [
    CHROMIUM,
    "--version",
  ], ["openssl", "version"]]
) {
  if ((await run(program, args).catch(() => null))?.code === 0) continue;
  throw new Error(
    `${program} ${
      args.join(" ")
    } failed. This task needs Debian's python3-websockets, nginx, chromium and openssl; ` +
      "the variables PYTHON, NGINX and CHROMIUM name other programs.",
  );
}

async function assertEchoes(url, compression, tls = CA) {
  await using ws = await connect(url, { compression, proxy: false, tls });
  assertMatch(ws.extensions, compression ? /^permessage-deflate/ : /^$/);
  const messages = ws.messages();
  for (const message of ["", "héllo 😀".repeat(9000), pattern(3_000_000)]) {
    ws.send(message);
    assertEquals((await messages.next()).value, message);
  }
  ws.sendStream(ReadableStream.from(split(pattern(99_999), [7777])));
  assertEquals((await messages.next()).value, pattern(99_999));
  await ws.ping();
  assertEquals((await ws.close()).code, 1000);
}

async function startNginx(directory, upstream, version = "proxy_http_version 1.1;") {
  const port = closedPort(), certs = projectPath("tests/support/certs");
  const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) =>
    `${name}_temp_path ${directory};`
  );
  await Deno.writeTextFile(
    `${directory}/nginx.conf`,
    `daemon off; master_process off; pid ${directory}/pid; error_log stderr; events {}
    http { access_log off; ${temp.join(" ")}
      server {
        listen 127.0.0.1:${port} ssl; ssl_certificate ${certs}/server.pem; ssl_certificate_key ${certs}/server.key;
        location / {
          proxy_pass http://${upstream}; ${version}
          proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;
        }
      }
    }`,
  );
  const child = start(NGINX, ["-e", "stderr", "-c", `${directory}/nginx.conf`]);
  for (let tries = 0; tries < 100; tries++) {
    if (
      await Deno.connect({ hostname: "127.0.0.1", port }).then(
        (conn) => (conn.close(), true),
        () => sleep(50),
      )
    ) break;
  }
  return { ...child, url: `wss://127.0.0.1:${port}/` };
}

/** Runs in the browser. */
async function browserJob(url) {
  const socket = new WebSocket(url),
    next = (type) => new Promise((resolve) => socket[`on${type}`] = resolve);
  socket.binaryType = "arraybuffer";
  await next("open");
  let right = 0;
  for (
    const message of [
      "",
      "héllo 😀".repeat(9000),
      new Uint8Array(1_000_000).map((_, i) => i % 251),
    ]
  ) {
    socket.send(message);
    const { data } = await next("message");
    if (`${typeof data === "string" ? data : new Uint8Array(data)}` === `${message}`) right++;
  }
  socket.close(4000);
  const { code, wasClean } = await next("close");
  await fetch("/report", {
    method: "POST",
    body: `${right} ${code} ${wasClean} ${socket.extensions || "none"}`,
  });
}

for (const setting of ["off", "on"]) {
  const compression = setting === "on" && permessageDeflate({ threshold: 0 });
  const agreed = compression ? "permessage-deflate" : "none";

  Deno.test(`our client talks to python3-websockets, compression ${setting}`, async () => {
    await using server = start(PYTHON, [PEER, "server", setting]);
    await assertEchoes(await server.printed(/ws:\S+/), compression);
  });

  Deno.test(`python3-websockets talks to our server, compression ${setting}`, async () => {
    await using server = ourServer(undefined, { compression });
    assertEquals(await output(PYTHON, [PEER, server.url, setting]), `1000 ${agreed}\n`);
    await server.results[0];
  });

  Deno.test(`both our roles work through nginx, which ends TLS, compression ${setting}`, async () => {
    await using server = ourServer(undefined, { compression }), directory = await tempDir();
    await using nginx = await startNginx(directory.path, server.host);
    await assertEchoes(nginx.url, compression);
    await server.results[0];
  });

  Deno.test(`headless Chromium talks to our server, compression ${setting}`, async () => {
    await using server = ourServer(undefined, { compression }), directory = await tempDir();
    const report = Promise.withResolvers();
    await using page = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      async (request) => {
        if (request.method === "POST") report.resolve(await request.text());
        const html = `<script>(${browserJob})("${server.url}")</script>`;
        return new Response(html, { headers: { "content-type": "text/html; charset=utf-8" } });
      },
    );
    await using browser = startChromium(directory.path, `http://127.0.0.1:${page.addr.port}/`);
    assertEquals(await Promise.race([report.promise, browser.ended]), `3 4000 true ${agreed}`);
    await server.results[0];
  });
}

Deno.test("accept works behind an nginx without proxy_http_version, which forwards HTTP/1.0", async () => {
  await using server = ourServer(), directory = await tempDir();
  await using nginx = await startNginx(directory.path, server.host, "");
  await assertEchoes(nginx.url, false);
  await server.results[0];
  const plain = connect(nginx.url.replace("wss", "ws"), { proxy: false });
  await assertFails(plain, "handshake", /400 Bad Request.*TLS port, use wss:/);
});

for (const names of [[], ["-addext", "subjectAltName=DNS:localhost"]]) {
  Deno.test(`a certificate of openssl req -x509 ${names.join(" ")} is trusted once caCerts names it`, async () => {
    await using directory = await tempDir();
    const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -out cert -keyout key";
    await output("openssl", [...request.split(" "), ...names], { cwd: directory.path });
    const [cert, key] = ["cert", "key"].map((name) =>
      Deno.readTextFileSync(`${directory.path}/${name}`)
    );
    await using server = await wsServer(undefined, { tls: { cert, key } });
    const url = `wss://localhost:${server.port}/`;
    await assertEchoes(url, false, { caCerts: [cert] });
    await assertFails(connect(url, { proxy: false }), "connect", /self-signed.*caCerts/);
  });
}
