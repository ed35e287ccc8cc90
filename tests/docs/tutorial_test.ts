// @ts-nocheck: tests have no types
import { assert, assertEquals, assertMatch } from "@std/assert";
import { closedPort } from "../support/servers.ts";
import { blocks, page, section, userFolder } from "./folder.ts";

const TUTORIAL = "docs/tutorial.md";

function step(number) {
  const text = section(TUTORIAL, `${number}. `);
  return { code: blocks(text, "ts")[0], shown: blocks(text, "text")[0] };
}

Deno.test("the tutorial's steps print what it shows", async () => {
  await using folder = await userFolder(), server = await folder.listen(page(TUTORIAL));
  for (const { code, shown } of [1, 3, 4, 5].map(step)) {
    assertEquals(await folder.run(code, server.port), { code: 0, stdout: shown, stderr: "" });
  }
});

Deno.test("the tutorial's chunks add up to its message, as shown and as run", async () => {
  await using folder = await userFolder(), server = await folder.listen(page(TUTORIAL));
  const { code, shown } = step(2);
  for (const printed of [shown, (await folder.run(code, server.port)).stdout]) {
    const lines = printed.trim().split("\n");
    let at = 0;
    for (const line of lines) {
      const len = Number(/len: (\d+)/.exec(line)[1]);
      assertEquals(line, `binary { offset: ${at}, len: ${len}, bytesleft: ${100_000 - at - len} }`);
      at += len;
    }
    assert(lines.length > 1 && at === 100_000, printed);
  }
});

Deno.test("the tutorial's last step tells a close, a dead server and no server apart", async () => {
  await using folder = await userFolder();
  const { code, shown } = step(6);
  for (
    const [signal, expected] of [["SIGINT", shown], ["SIGKILL", "connected\nfailed: closed\n"]]
  ) {
    await using server = await folder.listen(page(TUTORIAL));
    await using client = folder.start(code, server.port);
    await Promise.all([client.printed(/connected/), server.printed(/opened/)]);
    server.kill(signal);
    assertEquals((await client.ended).stdout, expected);
    await server.ended;
    const { stdout, stderr } = await folder.run(code, server.port);
    assertEquals(stdout, "failed: connect\n");
    assertMatch(stderr, /refused/i);
  }
});

Deno.test("the tutorial's server answers its first step", async () => {
  const port = closedPort();
  await using folder = await userFolder(), server = folder.start(step(7).code, port);
  await server.printed(/listening/);
  assertEquals((await folder.run(step(1).code, port)).stdout, "you said hello\n");
});
