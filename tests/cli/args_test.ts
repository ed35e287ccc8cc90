// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { likelyUrl } from "../../src/cli/spelling.ts";
import { closedPort } from "../support/servers.ts";
import { assertFailure, cli } from "./command.ts";

const url = `ws://127.0.0.1:${closedPort()}`;

Deno.test("a mistyped option gets the nearest real one, where one is near", async () => {
  for (
    const [typed, meant] of [
      ["--cuont=1", "--count"],
      ["--headers", "--header"],
      ["--insec", "--insecure"],
      ["--ca-cert", "--cacert"],
      ["--JSON", "--json"],
      ["-frames", "--frames"],
      ["--no-check", "--insecure"],
      ["-K", "-k"],
      ["-l", "--listen"],
      ["-c", "the URL alone.*"],
      ["--connect", "the URL alone.*"],
      ["-n", "--insecure"],
      ["-nc", "--insecure"],
      ["-w", "--wait"],
      ["-w5", "--wait"],
      ["--binary", "--upload-file"],
      ["--ca", "--cacert"],
    ]
  ) assertFailure(await cli([typed, url]), 2, new RegExp(`did you mean ${meant}\\?`));
  assertFailure(await cli(["--zebra=s3cret", url]), 2, /Unknown option --zebra \(see/);
});

Deno.test("an address without a scheme gets the URL that was probably meant", async () => {
  assertFailure(await cli([url.slice(5)]), 2, new RegExp(`did you mean ${url}/ `));
  for (
    const [address, meant] of [
      ["localhost:8080/chat", "ws://localhost:8080/chat"],
      ["localhost", "ws://localhost/"],
      ["[::1]:81", "ws://[::1]:81/"],
      [":8080", "ws://127.0.0.1:8080/"],
      ["8080", "ws://127.0.0.1:8080/"],
      ["example.com/feed", "wss://example.com/feed"],
      ["example.com:80", "ws://example.com/"],
      ["example.com:443", "wss://example.com/"],
      ["me:s3cret@host:8443/?token=s3cret", "wss://host:8443/?..."],
      ["WS://host", undefined],
      ["ftp://host", undefined],
      ["./file", undefined],
    ]
  ) assertEquals(likelyUrl(address), meant, address);
});

Deno.test("options that lack what they need are wrong usage", async () => {
  for (
    const [args, message] of [
      [["--wait", "soon"], /--wait is "soon"/],
      [["--text"], /--text needs -T/],
      [["-u", "name"], /--user needs NAME:PASSWORD/],
      [["--cacert", "-", "-T", "-"], /Only one option can read stdin/],
    ]
  ) assertFailure(await cli([...args, url]), 2, message);
});
