// @ts-nocheck: tests have no types
// Each place on the command line that can hold a secret, against each way of failing.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { closePayload, frame, Op } from "../../support/frames.ts";
import { scriptedServer, switching } from "../../support/peer.ts";
import { closedPort } from "../../support/servers.ts";
import { tempDir } from "../../support/util.ts";
import { cert, cli } from "../command.ts";

const SECRET = "s3cretValue", FORMS = [SECRET, btoa(`me:${SECRET}`).replace(/=+$/, "")];

async function stderrOf(args) {
  const { stdout, stderr } = await cli(["-v", ...args], "-NR");
  for (const form of FORMS) assert(!(stdout + stderr).includes(form), `${args}:\n${stderr}`);
  return stderr;
}

/** It repeats all that it gets wherever it can. Its path says whether it lets a client in. */
function tattler(heads) {
  return scriptedServer(async (peer) => {
    const head = await peer.head(), found = FORMS.filter((form) => head.includes(form));
    const told = [...new Set([...found, SECRET])].join(" ");
    heads.push(found.length > 0);
    const protocol = /sec-websocket-protocol: .*/i.exec(head)?.[0];
    if (head.startsWith("GET /open")) {
      const headers = `X-Seen: ${told}\r\n${protocol ? `${protocol}\r\n` : ""}`;
      await peer.write(switching(head, headers), frame(Op.CLOSE, closePayload(4401, told)));
      await peer.frame();
    } else {
      await peer.write(
        `HTTP/1.1 403 Not ${told}\r\nLocation: //me:${SECRET}@host/?a=${SECRET}\r\n`,
        `Content-Length: ${head.length}\r\n\r\n${head}`,
      );
    }
    peer.close();
  });
}

const TO_THE_SERVER = {
  "-u": (url) => ["-u", `me:${SECRET}`, url],
  "the URL's userinfo": (url) => [url.replace("//", `//me:${SECRET}@`)],
  "the URL's query": (url) => [`${url}?a=1&access_token=${SECRET}`],
  "-H Authorization": (url) => ["-H", `Authorization: Bearer ${SECRET}`, url],
  "-H Cookie": (url) => ["-H", `Cookie: a=b; id=${SECRET}`, url],
  "-H with a service's own name": (url) => ["-H", `Ocp-Apim-Subscription-Key: ${SECRET}`, url],
  "-H with a Bearer value": (url) => ["-H", `X-Mine: Bearer ${SECRET}`, url],
  "-H @FILE": (url, file) => ["-H", `@${file}`, url],
};

for (const [place, argsFor] of Object.entries(TO_THE_SERVER)) {
  Deno.test(`a secret in ${place} is sent and never shown, even where the server repeats it`, async () => {
    const heads = [];
    await using server = tattler(heads), directory = await tempDir();
    const file = `${directory.path}/headers`;
    await Deno.writeTextFile(file, `X-Auth: ${SECRET}\n`);
    const [opened, refused, unreached] = await Promise.all(
      [`${server.url}open`, server.url, `ws://127.0.0.1:${closedPort()}/`]
        .map((url) => stderrOf(argsFor(url, file))),
    );
    assertMatch(opened, /< x-seen: \(hidden\).*code 4401: \(hidden\)/s);
    assertMatch(refused, /< location: \/\/host\/\?\.\.\.\n< GET .*403 Not \(hidden\)/s);
    assertMatch(unreached, /refused/);
    assertEquals(heads, [true, true]);
  });
}

Deno.test("a token that is sent as a subprotocol is not shown, and a plain name is", async () => {
  await using server = scriptedServer(async (peer) => {
    const head = await peer.head(), chosen = /bearer\S+/.exec(head)[0];
    await peer.write(switching(head, `Sec-WebSocket-Protocol: ${chosen}\r\n`), frame(Op.CLOSE));
    await peer.frame();
    peer.close();
  });
  const args = ["--protocol", `chat,${SECRET.repeat(3)},bearer.${SECRET}`, server.url];
  assertMatch(await stderrOf(args), /< sec-websocket-protocol: \(hidden\)\n/);
});

const TO_THE_PROXY = {
  "-x": (host) => ["-x", `http://me:${SECRET}@${host}`],
  "-x without a scheme": (host) => ["-x", `me:${SECRET}@${host}`],
  "--proxy-header": (host) => ["-x", host, "--proxy-header", `X-Anything: ${SECRET}`],
  "--proxy-header @FILE": (host, file) => ["-x", host, "--proxy-header", `@${file}`],
  "-H Proxy-Authorization": (host) => ["-x", host, "-H", `Proxy-Authorization: Bearer ${SECRET}`],
};

for (const [place, argsFor] of Object.entries(TO_THE_PROXY)) {
  Deno.test(`a secret in ${place} is sent and never shown, even where the proxy repeats it`, async () => {
    const heads = [];
    await using proxy = tattler(heads), directory = await tempDir();
    const file = `${directory.path}/headers`, nowhere = `127.0.0.1:${closedPort()}`;
    await Deno.writeTextFile(file, `X-Anything: ${SECRET}\n`);
    const [refused, unreached] = await Promise.all(
      [proxy.host, nowhere].map((host) =>
        stderrOf([...argsFor(host, file), "--retry=1", `ws://${nowhere}/`])
      ),
    );
    assertMatch(refused, /CONNECT with 403/);
    assertMatch(unreached, /refused.*retry 1/);
    assertEquals(heads, [true]);
  });
}

Deno.test("a secret that is written wrongly is not repeated in the complaint", async () => {
  const host = `127.0.0.1:${closedPort()}`, url = `ws://${host}/`;
  for (
    const args of [
      [`--user:me:${SECRET}`, url],
      [`--header Authorization: ${SECRET}`, url],
      [`--pass=${SECRET}`, url],
      [`-U${SECRET}`, url],
      ["-u", "me", SECRET, url],
      ["-u", SECRET, url],
      ["-H", `Bearer ${SECRET}`, url],
      ["-H", `Bearer ${SECRET}: a`, url],
      ["-H", `A: ${SECRET}\r\nB: c`, url],
      ["--proxy-header", SECRET, url],
      ["--proxy-header", `A: ${SECRET}\nB: c`, url],
      ["--origin", `${SECRET}\n`, url],
      ["--protocol", `Bearer ${SECRET}`, url],
      ["--connect-to", `::me:${SECRET}@host:1`, url],
      ["-x", `ftp://me:${SECRET}@${host}`, url],
      ["-x", `http://localhost:1/${SECRET}@${host}`, url],
      ["-x", `socks5h://me:${SECRET}@${host}`, url],
      ["--cert", `${cert("client.pem")}:${SECRET}`, url],
      ["--cert", cert("client.pem"), "--key", `-----BEGIN PRIVATE KEY-----\n${SECRET}`, url],
      [`me:${SECRET}@${host}/?token=${SECRET}`],
      [`ftp://me:${SECRET}@${host}/`],
      [`${url}#token=${SECRET}`],
    ]
  ) assertMatch(await stderrOf(args), /^wsmeta: .*\n$/);
});
