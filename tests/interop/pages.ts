// @ts-nocheck: tests have no types
// `deno task interop`: pages in Chromium.

import { assertEquals } from "@std/assert";
import { connect } from "../../mod.ts";
import { startChat } from "../support/chat.ts";
import { startChromium } from "../support/chromium.ts";
import { BUN } from "../support/runtimes.ts";
import { ourServer } from "../support/servers.ts";
import { SINK_ENDINGS, talkToSink } from "../support/sink_peer.ts";
import { output, projectPath, sleep, tempDir } from "../support/util.ts";

/** A page at `url`. Its `run` calls a function there, by the DevTools protocol. */
async function openPage(url) {
  const stack = new AsyncDisposableStack(), directory = stack.use(await tempDir());
  const browser = stack.use(startChromium(directory.path, url, "--remote-debugging-port=0"));
  const host = await browser.printed(/(?<=listening on ws:\/\/)[^/]+(?=\/)/);
  let tools;

  async function run(job, ...args) {
    const expression = `(${job})(...${JSON.stringify(args)})`;
    const params = { expression, awaitPromise: true, returnByValue: true };
    tools.send(JSON.stringify({ id: 1, method: "Runtime.evaluate", params }));
    const { result } = JSON.parse(await tools.nextMessage());
    assertEquals(result?.exceptionDetails, undefined);
    return result?.result.value;
  }

  do {
    await sleep(50);
    const targets = await (await fetch(`http://${host}/json`)).json();
    const page = targets.find((target) => target.url === url);
    tools ??= page &&
      stack.adopt(await connect(page.webSocketDebuggerUrl, { proxy: false }), (ws) => ws.abort());
  } while (!tools || await run(() => `${location} ${document.readyState}`) !== `${url} complete`);
  return { run, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

Deno.test("the sink gets the same messages in a page, and tells a drop from a close", async () => {
  const bundle = await output(BUN, [
    "build",
    projectPath("tests/support/programs/platform_page.js"),
  ]);
  await using files = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    ({ url }) =>
      url.endsWith(".js")
        ? new Response(bundle, { headers: { "content-type": "text/javascript" } })
        : new Response("A blank page"),
  );
  await using page = await openPage(`http://127.0.0.1:${files.addr.port}/`);
  for (const [ending, result] of Object.entries(SINK_ENDINGS)) {
    await using server = ourServer((ws) => talkToSink(ws, ending));
    assertEquals(
      await page.run(async (url) => (await import("/page.js")).sink(url), server.url),
      result,
    );
    await server.results[0];
  }

  await using server = ourServer((ws) => ws.closed);
  assertEquals(
    await page.run(async (url) => (await import("/page.js")).closeWith(url, 1011), server.url),
    4011,
  );
});

Deno.test("the chat page sends what is typed, and shows markup as text", async () => {
  await using chat = await startChat();
  const { url } = chat,
    markup = '<img src="x" onerror="document.title = 1">';
  await using other = await connect(url, { proxy: false }), page = await openPage(url);
  const shown = await page.run(async (text) => {
    const input = document.querySelector("input"), list = document.querySelector("ul");
    const pause = () => new Promise((resolve) => setTimeout(resolve, 10));
    while (input.disabled) await pause();
    input.value = text;
    input.form.requestSubmit();
    while (list.children.length === 0) await pause();
    return [list.textContent, document.images.length];
  }, markup);
  assertEquals([shown, await other.nextMessage()], [[markup, 0], markup]);
});
